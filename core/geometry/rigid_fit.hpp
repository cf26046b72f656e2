#pragma once

#include <span>

#include "core/geometry/pose.hpp"

namespace cairn {

/// One point, as measured in two frames.
struct PointPair {
  Vector3 before;
  Vector3 after;
  double sigma_m = 1;  ///< Of the distance between the two, once they are in one frame.
};

/// The `T_before_after` with the least sum of squared distances in sigmas, by the singular value decomposition (Arun,
/// Huang and Blostein), over the `chosen` pairs. It takes three that are not in a line to be unique.
Pose fit_rigid(std::span<const PointPair> pairs, std::span<const std::size_t> chosen);

}  // namespace cairn
