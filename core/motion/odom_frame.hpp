#pragma once

#include "core/geometry/pose.hpp"

namespace cairn {

/// Makes a pose that never jumps from one that does: a correction is held back, then blended in.
class OdomFrame {
 public:
  /// The best pose was just multiplied from the left by `correction`, though the body did not move.
  void hold_back(const Pose& correction) { T_odom_map_ = T_odom_map_ * correction.inverse(); }

  /// `T_odom_body`, `duration_s` after the last call. `twist` is linear then angular velocity.
  Pose advance(const Pose& T_map_body, const Vector6& twist, double duration_s);

 private:
  static constexpr double kBlendS = 0.3;     ///< The time constant with which a correction is taken in.
  static constexpr double kMaxSpeed = 0.05;  ///< m/s that blending may add at rest: a tenth of the robot's speed.
  static constexpr double kMaxTurnRate = radians(3);  ///< rad/s, likewise.
  static constexpr double kShareOfMotion = 0.1;       ///< In motion it may add this share of the real speed as well.

  Pose T_odom_map_;
};

}  // namespace cairn
