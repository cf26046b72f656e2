#pragma once

#include "core/geometry/camera.hpp"

namespace cairn {

/// Where a lens images `point`, from the principal point and in units of the focal length. The caller sees to it that
/// the point is within `widest_angle`.
Vector2 project_lens(const CameraIntrinsics& lens, const Vector3& point, Matrix23* jacobian);

/// The other way, to a unit direction. Empty if the search, which stays within `max_angle_rad`, finds none.
std::optional<Vector3> unproject_lens(const CameraIntrinsics& lens, const Vector2& imaged, double max_angle_rad);

/// The angle from the optical axis up to which the image radius still grows with the angle.
double widest_angle(const CameraIntrinsics& lens);

}  // namespace cairn
