#pragma once

#include "core/geometry/camera.hpp"

namespace cairn {

/// Where a lens images `point`, from the principal point and in units of the focal length. The caller sees to it that
/// the point is within `widest_angle`.
Vector2 project_lens(const CameraIntrinsics& lens, const Vector3& point, Matrix23* jacobian);

/// The other way, to a unit direction. Empty if the search, which stays within `max_angle_rad`, finds none.
std::optional<Vector3> unproject_lens(const CameraIntrinsics& lens, const Vector2& imaged, double max_angle_rad);

/// The terms of a lens that are learnt: three radial ones, two tangential and two of a thin prism.
constexpr int kLensTerms = 7;
using TermSlopes = Eigen::Matrix<double, 2, kLensTerms>;

/// Their places among a model's coefficients, or -1 where it has no such term.
std::array<int, kLensTerms> term_indices(Distortion distortion);

/// The derivative of `project_lens` by each.
TermSlopes term_slopes(const CameraIntrinsics& lens, const Vector3& point);

/// The angle from the optical axis up to which the image radius still grows with the angle.
double widest_angle(const CameraIntrinsics& lens);

}  // namespace cairn
