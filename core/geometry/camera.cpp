#include "core/geometry/camera.hpp"

#include <cmath>

#include "core/geometry/lens_models.hpp"

namespace cairn {

const char* name_of(Distortion distortion) {
  constexpr std::array kNames{"radial-tangential", "equidistant", "omni", "double-sphere", "equirectangular"};
  return kNames.at(static_cast<std::size_t>(distortion));
}

Camera::Camera(const CameraIntrinsics& intrinsics)
    : intrinsics_(intrinsics),
      max_angle_rad_(widest_angle(intrinsics)),
      min_cosine_(intrinsics.distortion == Distortion::kEquirectangular ? -2 : std::cos(max_angle_rad_)),
      is_plain_(intrinsics.distortion == Distortion::kRadialTangential &&
                intrinsics.coefficients == LensCoefficients{}) {}

std::optional<Vector2> Camera::project(const Vector3& point, Matrix23* d_pixel_d_point) const {
  if (!(point.z() > min_cosine_ * point.norm())) return std::nullopt;
  const Vector2 imaged = project_lens(intrinsics_, point, d_pixel_d_point);
  const Eigen::Array2d focal(intrinsics_.fx, intrinsics_.fy);
  if (d_pixel_d_point != nullptr) d_pixel_d_point->array().colwise() *= focal;
  return Vector2(focal * imaged.array() + Eigen::Array2d(intrinsics_.cx, intrinsics_.cy));
}

std::optional<Vector3> Camera::unproject(const Vector2& pixel) const {
  const Vector2 imaged((pixel.x() - intrinsics_.cx) / intrinsics_.fx, (pixel.y() - intrinsics_.cy) / intrinsics_.fy);
  std::optional<Vector3> direction = unproject_lens(intrinsics_, imaged, max_angle_rad_);
  if (!direction || !(direction->z() > min_cosine_)) return std::nullopt;
  return direction;
}

}  // namespace cairn
