#pragma once

#include "core/geometry/camera.hpp"

namespace cairn {

/// The (x, y) of the ray (x, y, 1) that a lens images at `pixel`. It shares no code with `Camera`, so that a
/// mistake in either shows as an error against the truth. Throws `std::invalid_argument` if there is no such ray.
Vector2 ray_of_pixel(const CameraIntrinsics& lens, const Vector2& pixel);

/// The other way, for a radial-tangential lens and a ray that is in view or near it.
inline Vector2 pixel_of_ray(const CameraIntrinsics& lens, double x, double y) {
  const auto& k = lens.coefficients;
  const double r2 = x * x + y * y;
  const double stretch = 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4])) + 2 * (k[2] * y + k[3] * x);
  return {lens.cx + lens.fx * (stretch * x + k[3] * r2), lens.cy + lens.fy * (stretch * y + k[2] * r2)};
}

}  // namespace cairn
