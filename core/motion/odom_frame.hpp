#pragma once

#include <cmath>

#include "core/geometry/pose.hpp"

namespace cairn {

/// Makes a pose that never jumps from one that does: a correction is held back, then blended in.
class OdomFrame {
 public:
  /// The best pose was just multiplied from the left by `correction`, though the body did not move.
  void hold_back(const Pose& correction) { T_odom_map_ = T_odom_map_ * correction.inverse(); }

  /// `T_odom_body`, `duration_s` after the last call. `twist` is linear then angular velocity.
  Pose advance(const Pose& T_map_body, const Vector6& twist, double duration_s) {
    const double share = 1 - std::exp(-duration_s / kBlendS);
    const auto remainder = [&](const Vector3& held, double max_rate, const Vector3& rate) -> Vector3 {
      const double most = (max_rate + kShareOfMotion * rate.norm()) * duration_s;
      return held * (1 - (share * held.norm() > most ? most / held.norm() : share));
    };
    Vector6 held = pose_error(T_odom_map_ * T_map_body, T_map_body);
    held.head<3>() = remainder(held.head<3>(), kMaxSpeed, twist.head<3>());
    held.tail<3>() = remainder(held.tail<3>(), kMaxTurnRate, twist.tail<3>());
    Pose T_odom_body = perturbed(T_map_body, held);
    T_odom_map_ = T_odom_body * T_map_body.inverse();
    return T_odom_body;
  }

 private:
  static constexpr double kBlendS = 0.3;     ///< The time constant with which a correction is taken in.
  static constexpr double kMaxSpeed = 0.05;  ///< m/s that blending may add at rest: a tenth of the robot's speed.
  static constexpr double kMaxTurnRate = radians(3);  ///< rad/s, likewise.
  static constexpr double kShareOfMotion = 0.1;       ///< In motion it may add this share of the real speed as well.

  Pose T_odom_map_;
};

}  // namespace cairn
