#include "core/motion/motion_predictor.hpp"

namespace cairn {
namespace {

// The landmarks that a prediction is held against have errors of their own, and the IMU has errors of scale. These
// floors, for one step, let a good image win over the IMU, while a moving object still cannot.
constexpr double kStepFloorM = 1e-3;
constexpr double kStepFloorRad = radians(0.05);
constexpr double kStepFloorShare = 0.02;

/// An error of acceleration lasts about this long before a keyframe mends it.
constexpr double kErrorLifeS = 0.5;

/// With the vertical less sure than this, the accelerometer shows more of gravity than of the motion.
constexpr double kMostTiltSigma = 0.5;

double square(double value) { return value * value; }

}  // namespace

void MotionPredictor::predict_inertial(const Pose& T_map_body, MotionPrediction& prediction) const {
  const ImuDelta delta = preintegrate(imu_samples(), prediction.from, prediction.to, state_, learnt_.imu_time_offset_s,
                                      imu_calibration_, learnt_.rig);
  if (!delta.is_turn_measured) return;
  InertialState state = state_;
  UncertainPose step{T_map_body.inverse() * propagate(T_map_body, state, delta, imu_calibration_),
                     delta.covariance.topLeftCorner<6, 6>()};
  const double dt = delta.duration_s;
  const double spread_s2 = dt * (dt + 2 * coasted_s_);  // One error spoils every step of a coast alike.
  step.covariance.diagonal().head<3>().array() +=
      (uncertainty_.velocity + uncertainty_.acceleration * dt * dt / 4) * spread_s2 + square(kStepFloorM) +
      square(kStepFloorShare * step.pose.translation.norm());
  step.covariance.diagonal().tail<3>().array() +=
      uncertainty_.turn_rate * spread_s2 +
      uncertainty_.time_offset * delta.jacobian.col(6).segment<3>(3).squaredNorm() + square(kStepFloorRad) +
      square(kStepFloorShare * rotation_log(delta.rotation).norm());
  if (delta.is_measured && uncertainty_.acceleration < square(kGravity * kMostTiltSigma)) {
    prediction.inertial = step;
    prediction.velocity = state.velocity;
    prediction.turn_rate = delta.last_turn_rate;
    return;
  }
  const UncertainPose& other = prediction.wheels ? *prediction.wheels : prediction.steady;
  step.pose.translation = other.pose.translation;
  step.covariance.topRows<3>().setZero();
  step.covariance.leftCols<3>().setZero();
  step.covariance.topLeftCorner<3, 3>() = other.covariance.topLeftCorner<3, 3>();
  prediction.turned = step;
}

Quaternion MotionPredictor::first_attitude(TimeNs time, const Vector3& camera_up) {
  const bool is_upright = !imu_ || camera_up.z() > 0.5;
  Quaternion attitude = start(time).value_or(is_upright ? Quaternion::Identity() : level_attitude(camera_up));
  trust_.record.start(attitude);
  return attitude;
}

MotionPrediction MotionPredictor::predict(const Pose& T_map_body, TimeNs from, TimeNs to) const {
  MotionPrediction prediction;
  prediction.from = from;
  prediction.to = to;
  prediction.steady = steady_.predict(to_seconds(to - from));
  if (auto delta = preintegrate(wheel_samples(), from, to, learnt_, wheel_calibration_)) {
    delta->sigma *= std::sqrt(1 + 2 * coasted_s_ / to_seconds(to - from));
    Unchecked(unchecked_).widen(*delta);
    prediction.wheels = body_motion(*delta, learnt_, wheel_calibration_);
  }
  if (imu_) predict_inertial(T_map_body, prediction);
  return prediction;
}

Vector6 MotionPredictor::inertial_twist(const MotionPrediction& prediction, const Quaternion& attitude) const {
  Vector6 twist;
  twist << attitude.conjugate() * prediction.velocity -
               prediction.turn_rate.cross(imu_calibration_.T_body_imu.translation),
      prediction.turn_rate;
  return twist;
}

Vector6 MotionPredictor::exposure_twist(const MotionPrediction& prediction, const Quaternion& attitude) const {
  constexpr TimeNs kHalfReadout = 12'000'000;
  if (!prediction.inertial && !prediction.turned) return steady_.twist();
  const ImuDelta delta = preintegrate(imu_samples(), prediction.to - kHalfReadout, prediction.to + kHalfReadout, state_,
                                      learnt_.imu_time_offset_s, imu_calibration_, learnt_.rig);
  Vector6 twist = prediction.inertial ? inertial_twist(prediction, attitude) : steady_.twist();
  if (delta.is_turn_measured) twist.tail<3>() = rotation_log(delta.rotation) / delta.duration_s;
  return twist;
}

void MotionPredictor::finish_step(const MotionPrediction& prediction, const Quaternion& attitude) {
  if (prediction.inertial) {
    state_.velocity = prediction.velocity;
    uncertainty_.velocity += uncertainty_.acceleration * kErrorLifeS * to_seconds(prediction.to - prediction.from);
    twist_ = inertial_twist(prediction, attitude);
  } else {
    // Kept up for when the IMU comes back.
    twist_ = steady_.twist();
    state_.velocity = attitude * (twist_.head<3>() + twist_.tail<3>().cross(imu_calibration_.T_body_imu.translation));
    uncertainty_.velocity = steady_.speed_variance();
  }
}

void MotionPredictor::observe(const MotionPrediction& prediction, const Pose& T_map_before,
                              const UncertainPose& T_before_after) {
  const double dt = to_seconds(prediction.to - prediction.from);
  steady_.observe(T_before_after, dt);
  MotionPrediction corrected = prediction;
  if (prediction.inertial) {
    const double noise = T_before_after.covariance.diagonal().head<3>().maxCoeff() / (dt * dt);
    const double gain = uncertainty_.velocity / (uncertainty_.velocity + noise);
    corrected.velocity +=
        T_map_before.rotation * (T_before_after.pose.translation - prediction.inertial->pose.translation) * (gain / dt);
    uncertainty_.velocity = gain * noise;
  }
  finish_step(corrected, T_map_before.rotation * T_before_after.pose.rotation);
  coasted_s_ = 0;
  unchecked_ = {};
}

void MotionPredictor::prepare_coast(MotionPrediction& prediction, const Pose& T_map_before) {
  trust_.judge_coast(raw(), prediction.from, prediction.to, prediction.inertial ? prediction.velocity.norm() : 0);
  if (follow_rulings(prediction.to)) prediction = predict(T_map_before, prediction.from, prediction.to);
}

void MotionPredictor::coast(const MotionPrediction& prediction, const Pose& T_map_before) {
  const double dt = to_seconds(prediction.to - prediction.from);
  if (prediction.is_aided()) {
    steady_.observe(prediction.best(), dt);
  } else {
    steady_.coast(dt);
  }
  auto rolled = preintegrate(wheel_samples(), prediction.from, prediction.to, learnt_, wheel_calibration_);
  if (rolled && !prediction.inertial) unchecked_.widen(*rolled);
  if (!prediction.inertial)
    uncertainty_.acceleration += square(kGravity) * prediction.best().covariance.diagonal().tail<3>().maxCoeff();
  finish_step(prediction, T_map_before.rotation * prediction.best().pose.rotation);
  coasted_s_ += dt;
}

void MotionPredictor::overrule(MotionPrediction& prediction, Channel wrong) {
  trust_.convict(wrong, prediction.to);
  follow_rulings(prediction.to);
  prediction.inertial.reset();
}

void MotionPredictor::correct(const Quaternion& turn, const Vector3& velocity_change, const InertialState& refined,
                              const InertialUncertainty& uncertainty, const SelfCalibration& learnt) {
  state_ = {turn * state_.velocity + velocity_change, refined.gyro_bias, refined.accel_bias};
  uncertainty_ = uncertainty;
  learnt_ = learnt;
}

}  // namespace cairn
