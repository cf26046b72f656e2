#pragma once

#include "core/geometry/pose.hpp"

namespace cairn {

struct OdomFrameOptions {
  double blend_s = 0.3;               ///< The time constant with which a correction is taken in.
  double max_speed = 0.05;            ///< m/s that blending may add at rest: a tenth of the robot's speed.
  double max_turn_rate = radians(3);  ///< rad/s, likewise.
  double share_of_motion = 0.1;       ///< In motion it may add this share of the real speed as well.
};

/// Makes a pose that never jumps from one that does: a correction is held back, then blended in.
class OdomFrame {
 public:
  explicit OdomFrame(const OdomFrameOptions& options = {}) : options_(options) {}

  /// The best pose was just multiplied from the left by `correction`, though the body did not move.
  void hold_back(const Pose& correction) { T_odom_map_ = T_odom_map_ * correction.inverse(); }

  /// `T_odom_body`, `duration_s` after the last call. `twist` is linear then angular velocity.
  Pose advance(const Pose& T_map_body, const Vector6& twist, double duration_s);

 private:
  OdomFrameOptions options_;
  Pose T_odom_map_;
};

}  // namespace cairn
