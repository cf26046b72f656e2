#pragma once

#include "core/estimators/estimator.hpp"
#include "core/experiments/filters/filter.hpp"
#include "core/experiments/kalman/joint_state.hpp"

namespace cairn {

/// The model of `function` over these entries of the state: by sigma points, or by its tangent.
LinearModel linearise(const StepFunction& function, const JointState& state, const StateIndices& indices,
                      bool is_unscented);

/// Carries a Kalman filter's body from frame to frame. The input is the IMU (Sjanic §3.1), or else the wheels
/// (Herath §2.2), or else the last velocity. Beside an IMU, the wheels' way is a measurement.
class ProcessModel {
 public:
  ProcessModel(const EstimatorSettings& settings, bool is_unscented);

  /// `speed_sigma` is in m/s.
  [[nodiscard]] JointState start(const UncertainPose& T_local_body, double speed_sigma, bool is_invariant,
                                 double scale_sigma) const;

  /// Returns the motion, with the uncertainty that it adds.
  UncertainPose predict(const ExpectedMotion& motion, JointState& state) const;

 private:
  void weigh_wheels(const WheelDelta& wheels, const std::function<BodyState(const BodyState&)>& moved,
                    JointState& state) const;

  ImuCalibration imu_;
  WheelCalibration wheels_;
  bool is_unscented_;
};

}  // namespace cairn
