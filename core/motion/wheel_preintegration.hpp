#pragma once

#include <optional>
#include <span>

#include "core/geometry/uncertain_pose.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// The wheel frame's motion over an interval, as the wheels report it, before their scales are applied.
struct WheelDelta {
  /// Along the axes that the frame has half way through its turn. Its sideways and upward parts are about zero,
  /// which is the constraint of Herath §4.4.3, made soft and carried to six degrees of freedom.
  Vector3 chord = Vector3::Zero();
  double yaw = 0;
  Vector6 sigma = Vector6::Ones();  ///< Of the chord, then of roll, pitch and yaw.
  bool is_still = true;             ///< The wheels did not turn at all.
};

/// What the wheels have reported since another sensor last checked them.
class Unchecked {
 public:
  /// Adds `delta`, and widens it by a slip that may have gone on for all that time.
  void widen(WheelDelta& delta);

 private:
  Vector2 sum_ = Vector2::Zero();  ///< The way and the turn.
};

/// The wheels are silent when they have nothing this close to a time.
TimeNs wheel_patience(const WheelCalibration& wheels);

/// Empty unless the samples, which are in order, are numbers and cover the interval. Does not allocate.
std::optional<WheelDelta> preintegrate(std::span<const WheelSample> samples, TimeNs from, TimeNs to,
                                       const SelfCalibration& learnt, const WheelCalibration& wheels);

/// `T_body_wheels` with a rig's correction.
inline Pose wheel_mounting(const WheelCalibration& wheels, const RigVector& rig) {
  return wheels.T_body_wheels * Pose{rotation_exp({0, rig[kWheelTurn], rig[kWheelTurn + 1]})};
}

/// The body's motion, `T_before_after`.
UncertainPose body_motion(const WheelDelta& delta, const SelfCalibration& learnt, const WheelCalibration& wheels);

}  // namespace cairn
