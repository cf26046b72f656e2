#pragma once

#include <array>
#include <optional>

#include "core/geometry/pose.hpp"

namespace cairn {

/// A position in an image. (0, 0) is the centre of the top left pixel.
using Pixel = Eigen::Vector2f;

/// A lens model, and what its coefficients are. In each, the focal lengths are pixels per radian at the axis.
enum class Distortion {
  kRadialTangential,  ///< k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4 and two tilts, as in OpenCV. All zero if rectified.
  kEquidistant,       ///< k1 k2 k3 k4 (Kannala and Brandt), as in OpenCV's fisheye module.
  kOmni,              ///< xi k1 k2 p1 p2 (Mei and Rives).
  kDoubleSphere,      ///< xi alpha (Usenko et al.).
  kEquirectangular,   ///< None. A panorama: x is the angle about the y axis, and y the angle below the level.
};

const char* name_of(Distortion distortion);

using LensCoefficients = std::array<double, 14>;

struct CameraIntrinsics {
  int width = 0;
  int height = 0;
  double fx = 0;
  double fy = 0;
  double cx = 0;
  double cy = 0;
  Distortion distortion = Distortion::kRadialTangential;
  LensCoefficients coefficients{};
};

/// A camera and its lens. Its optical frame is x right, y down, z forward.
class Camera {
 public:
  Camera() = default;
  explicit Camera(const CameraIntrinsics& intrinsics);

  /// The same camera with a lens that differs a little, and is trusted up to the angle with this cosine at the most.
  /// Far quicker than making one.
  [[nodiscard]] Camera adjusted(const CameraIntrinsics& intrinsics, double min_cosine) const {
    Camera camera = *this;
    if (intrinsics.coefficients != intrinsics_.coefficients) {
      camera.is_plain_ = false;
      camera.min_cosine_ = std::max(min_cosine_, min_cosine);
    }
    camera.intrinsics_ = intrinsics;
    return camera;
  }

  /// Where a point or a direction appears, which may be outside the image. Empty behind the camera, and beyond
  /// the angle at which the distortion polynomial folds back on itself.
  [[nodiscard]] std::optional<Vector2> project(const Vector3& point, Matrix23* d_pixel_d_point = nullptr) const;

  /// The unit direction that appears at `pixel`. Empty where the lens model has none.
  [[nodiscard]] std::optional<Vector3> unproject(const Vector2& pixel) const;

  [[nodiscard]] bool contains(const Pixel& pixel, float margin_px = 0) const {
    return pixel.x() >= margin_px && pixel.x() <= static_cast<float>(intrinsics_.width - 1) - margin_px &&
           pixel.y() >= margin_px && pixel.y() <= static_cast<float>(intrinsics_.height - 1) - margin_px;
  }

  /// True of a plain pinhole, such as a rectified camera.
  [[nodiscard]] bool keeps_lines_straight() const { return is_plain_; }

  [[nodiscard]] const CameraIntrinsics& intrinsics() const { return intrinsics_; }
  [[nodiscard]] int width() const { return intrinsics_.width; }
  [[nodiscard]] int height() const { return intrinsics_.height; }
  [[nodiscard]] double focal_px() const { return (intrinsics_.fx + intrinsics_.fy) / 2; }

 private:
  CameraIntrinsics intrinsics_;
  double max_angle_rad_ = 0;  ///< From the optical axis; the model is one-to-one up to here.
  double min_cosine_ = 1;
  bool is_plain_ = false;
};

}  // namespace cairn
