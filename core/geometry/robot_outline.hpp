#pragma once

#include <Eigen/Core>
#include <cmath>

namespace cairn {

/// The space that the robot's own parts may be in: a cylinder about the body's origin, and a box ahead of it.
struct RobotOutline {
  double radius_m = 0;
  double height_m = 0;
  double reach_m = 0;

  /// `point` is in the body's frame.
  [[nodiscard]] bool contains(const Eigen::Vector3f& point) const {
    return std::abs(point.z()) < height_m && std::abs(point.y()) < radius_m &&
           (point.head<2>().norm() < radius_m || (point.x() > 0 && point.x() < reach_m));
  }
};

}  // namespace cairn
