#pragma once

#include <optional>

#include "core/motion/constant_velocity.hpp"
#include "core/motion/imu_preintegration.hpp"
#include "core/motion/motion_log.hpp"

namespace cairn {

/// The motion from one frame to the next, `T_before_after`, by each means that there is.
struct MotionPrediction {
  TimeNs from = 0;
  TimeNs to = 0;
  UncertainPose steady;  ///< At constant velocity.
  std::optional<UncertainPose> inertial;
  std::optional<UncertainPose> wheels;
  std::optional<UncertainPose> turned;  ///< Without `inertial`: the wheels' or the steady one, with the gyro's turn.
  Vector3 velocity = Vector3::Zero();   ///< With `inertial`: the IMU's at the end, along the axes of `map`.
  Vector3 turn_rate = Vector3::Zero();  ///< With `inertial`: at the end.

  [[nodiscard]] bool is_aided() const { return inertial || wheels; }
  [[nodiscard]] const UncertainPose& best() const {
    if (inertial) return *inertial;
    if (turned) return *turned;
    return wheels ? *wheels : steady;
  }
};

/// Carries the pose from frame to frame with whatever sensors are working. It only predicts: the keyframe window
/// fuses the same samples properly, and hands back velocity, biases and scales. Never allocates.
class MotionPredictor : public MotionLog {
 public:
  using MotionLog::MotionLog;

  /// The attitude at the first frame: level by the accelerometer, or if an IMU cannot tell, with the camera upright.
  Quaternion first_attitude(TimeNs time, const Vector3& camera_up);

  [[nodiscard]] MotionPrediction predict(const Pose& T_map_body, TimeNs from, TimeNs to) const;

  /// Ends the predicted step with the motion that the camera measured from `T_map_before`.
  void observe(const MotionPrediction& prediction, const Pose& T_map_before, const UncertainPose& T_before_after);

  /// The camera has no say in the predicted step. Takes out of it the sensors that may not carry it alone.
  void prepare_coast(MotionPrediction& prediction, const Pose& T_map_before);

  /// The camera has told nothing of the predicted step.
  void skip(const MotionPrediction& prediction) { trust_.record.skip(prediction.best()); }

  /// Ends the predicted step with nothing measured.
  void coast(const MotionPrediction& prediction, const Pose& T_map_before);

  /// The camera overrules the IMU for this step, which is taken out of `prediction`.
  void overrule(MotionPrediction& prediction, Channel wrong);

  /// Errors are counted from now on: a keyframe was made.
  void restart_coast() { coasted_s_ = 0; }

  /// The map's frame turned by `turn`, and the window changed the velocity by `velocity_change` after that.
  void correct(const Quaternion& turn, const Vector3& velocity_change, const InertialState& refined,
               const InertialUncertainty& uncertainty, const SelfCalibration& learnt);

  void correct_rig(const RigVector& rig) { learnt_.rig = rig; }

  /// The twist while the frame at the end of `prediction` is read out, by the IMU if it can tell, and else as last
  /// seen.
  [[nodiscard]] Vector6 exposure_twist(const MotionPrediction& prediction, const Quaternion& attitude) const;

  /// Linear then angular velocity, along the body's axes.
  [[nodiscard]] const Vector6& twist() const { return twist_; }
  [[nodiscard]] Vector6 inertial_twist(const MotionPrediction& prediction, const Quaternion& attitude) const;
  [[nodiscard]] const Vector3& velocity() const { return state_.velocity; }

 private:
  void predict_inertial(const Pose& T_map_body, MotionPrediction& prediction) const;
  void finish_step(const MotionPrediction& prediction, const Quaternion& attitude);

  ConstantVelocity steady_;
  InertialState state_;
  InertialUncertainty uncertainty_;
  Vector6 twist_ = Vector6::Zero();
  double coasted_s_ = 0;
  Unchecked unchecked_;
};

}  // namespace cairn
