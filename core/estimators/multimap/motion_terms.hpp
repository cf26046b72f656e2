#pragma once

#include <span>

#include "core/estimators/multimap/window.hpp"

namespace cairn {

/// How the motion between two keyframes differs from `link`, along the earlier one's axes. The derivative by the
/// earlier one's step is the negative of that by the later one's.
Vector6 link_residual(const MotionLink& link, const Pose& T_map_previous, const Pose& T_map_body, const Vector3& pivot,
                      Matrix6& d_residual_d_step);

/// Adds what ties keyframe `index` to the one before, if it is still there.
void add_motion_terms(std::span<const WindowKeyframe> keyframes, std::size_t index, const Vector3& pivot,
                      NormalEquations& equations);

}  // namespace cairn
