#pragma once

#include <optional>

#include "core/geometry/lens_models.hpp"
#include "core/geometry/ray.hpp"
#include "core/geometry/rig_correction.hpp"

namespace cairn {

/// The derivatives of a pixel.
struct PixelSlopes {
  Matrix23 d_seen;
  Vector2 d_inverse_range;
  Eigen::Matrix<double, kCameraParameters, 2> d_rig;  ///< Transposed.
};

/// The cameras as calibrated, with a correction. A rolling shutter and a late eye see a point from where the body is a
/// moment after the frame's stamp, so each call takes the body's `twist`: linear then angular velocity along its axes.
/// Never allocates.
class LearntRig {
 public:
  LearntRig() = default;
  explicit LearntRig(const StereoRig& calibrated, const RigVector& correction = RigVector::Zero());

  void correct(const RigVector& correction);

  /// With the lenses and the right camera's turn corrected.
  [[nodiscard]] const StereoRig& rig() const { return rig_; }

  /// The same, with the right camera where it is when it takes its middle row.
  [[nodiscard]] StereoRig in_motion(const Vector6& twist) const;

  /// How long after the frame's stamp an eye takes a row.
  [[nodiscard]] double lag_s(std::size_t eye, double row) const {
    return readout_s_ * row_share(row) + (eye == kRight ? right_delay_s_ : 0);
  }

  /// In the body's frame at the stamp. Empty where the lens model gives the pixel no direction.
  [[nodiscard]] std::optional<Ray> ray(std::size_t eye, const Pixel& pixel, const Vector6& twist) const;

  /// Where an eye shows the point at `seen / inverse_range` in that frame, given that it lies near `row`.
  [[nodiscard]] std::optional<Vector2> project(std::size_t eye, const Vector3& seen, double inverse_range,
                                               const Vector6& twist, double row, PixelSlopes* slopes = nullptr) const;

 private:
  [[nodiscard]] double row_share(double row) const { return (row + 0.5) / rig_.cameras[kLeft].height() - 0.5; }

  /// What a unit of each distortion in a correction adds to a lens's terms.
  struct TermUnits {
    Matrix3 radial = Matrix3::Zero();
    Eigen::Vector4d decentring = Eigen::Vector4d::Zero();
    double min_cosine = -2;  ///< A little beyond the image's corners. Further out the corrected terms may fold back.
  };
  static TermUnits units_of(const Camera& camera);
  void correct_lens(std::size_t eye, const RigVector& correction);

  StereoRig calibrated_;
  std::array<TermUnits, 2> units_{};
  std::array<TermUnits, 2> scaled_units_{};  ///< With the focal length's correction.
  StereoRig rig_;
  std::array<Matrix3, 2> R_camera_body_{Matrix3::Identity(), Matrix3::Identity()};
  std::array<double, 2> focal_scale_{1, 1};
  Matrix3 d_turn_ = Matrix3::Identity();
  double readout_s_ = 0;
  double right_delay_s_ = 0;
};

/// How far apart two rigs' right cameras show the same far points of their left images, in pixels across the rows and
/// along them: the root of the mean square over the image.
Vector2 stereo_shift_px(const StereoRig& a, const StereoRig& b);

}  // namespace cairn
