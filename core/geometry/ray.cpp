#include "core/geometry/ray.hpp"
#include "core/geometry/hot_path.hpp"

namespace cairn {

CAIRN_HOT std::optional<Ray> make_ray(const StereoRig& rig, std::size_t eye, const Pixel& pixel) {
  const auto direction = rig.cameras[eye].unproject(pixel.cast<double>());
  Matrix23 jacobian;
  if (!direction || !rig.cameras[eye].project(*direction, &jacobian)) return std::nullopt;
  const Matrix3 rotation = rig.T_body_camera[eye].rotation.toRotationMatrix();
  return Ray{rig.T_body_camera[eye].translation, rotation * *direction, jacobian * rotation.transpose()};
}

std::optional<StereoRange> triangulate(const Ray& first, const Ray& second) {
  // The second ray's residual has the numerator at_infinity + inverse_range * slope.
  const Vector3 baseline = first.origin - second.origin;
  const Vector2 at_infinity = second.to_pixels * first.direction;
  const Vector2 slope = second.to_pixels * baseline;
  const double inverse_range = -slope.dot(at_infinity) / slope.squaredNorm();
  const Vector3 seen = first.direction + inverse_range * baseline;
  if (!second.residual(seen)) return std::nullopt;
  return StereoRange{inverse_range, second.direction.dot(seen) / slope.norm()};
}

}  // namespace cairn
