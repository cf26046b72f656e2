#pragma once

#include "core/geometry/camera.hpp"

namespace cairn {

/// The (x, y) of the ray (x, y, 1) that a lens images at `pixel`. It shares no code with `Camera`, so that a
/// mistake in either shows as an error against the truth. Throws `std::invalid_argument` if there is no such ray.
Vector2 ray_of_pixel(const CameraIntrinsics& lens, const Vector2& pixel);

}  // namespace cairn
