#pragma once

#include "core/geometry/uncertain_pose.hpp"

namespace cairn {

/// Predicts that the body goes on as it last went, along its own axes.
class ConstantVelocity {
 public:
  ConstantVelocity();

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
  Vector6 walk_;  ///< Variance gained in a second.
  Vector6 twist_ = Vector6::Zero();
  Vector6 variance_;
  double coasted_s_ = 0;
};

}  // namespace cairn
