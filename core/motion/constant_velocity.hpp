#pragma once

#include "core/geometry/uncertain_pose.hpp"

namespace cairn {

struct ConstantVelocityOptions {
  double speed_walk = 0.7;          ///< m/s gained in a second, one sigma: a jolt over rubble, or a car braking.
  double turn_rate_walk = 1.0;      ///< rad/s gained in a second: the start of a spin.
  double initial_speed_sigma = 10;  ///< m/s, before any motion has been measured.
  double initial_turn_sigma = 1;    ///< rad/s.
  double fade_s = 2;                ///< Unmeasured motion dies away, so that a lost robot is not flown off the map.
};

/// Predicts that the body goes on as it last went, along its own axes.
class ConstantVelocity {
 public:
  explicit ConstantVelocity(const ConstantVelocityOptions& options = {});

  /// Takes the motion measured over the last `duration_s`.
  void observe(const UncertainPose& T_before_after, double duration_s);

  /// The motion over the next `duration_s`.
  [[nodiscard]] UncertainPose predict(double duration_s) const;

  /// Lets `duration_s` pass with nothing measured.
  void coast(double duration_s);

  /// Linear then angular velocity, along the body's axes.
  [[nodiscard]] const Vector6& twist() const { return twist_; }
  [[nodiscard]] double speed_variance() const { return variance_.head<3>().maxCoeff(); }

 private:
  ConstantVelocityOptions options_;
  Vector6 walk_;  ///< Variance gained in a second.
  Vector6 twist_ = Vector6::Zero();
  Vector6 variance_;
  double coasted_s_ = 0;
};

}  // namespace cairn
