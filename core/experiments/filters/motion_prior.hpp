#pragma once

#include "core/experiments/filters/filter.hpp"
#include "core/motion/constant_velocity.hpp"
#include "core/motion/imu_preintegration.hpp"
#include "core/motion/motion_log.hpp"

namespace cairn {

/// Expects the turn from the gyro and the way from the wheels, or else that the body goes on as it went. It learns
/// the gyro's bias from the motions that the camera measures.
class MotionPrior : public MotionLog {
 public:
  using MotionLog::MotionLog;

  [[nodiscard]] ExpectedMotion expect(TimeNs from, TimeNs to) const {
    ExpectedMotion motion;
    motion.from = from;
    motion.to = to;
    if (from == to) return motion;
    motion.imu_samples = imu_samples();
    motion.best = motion.steady = steady_.predict(motion.duration_s());
    motion.wheels = preintegrate(wheel_samples(), from, to, {}, wheel_calibration_);
    Matrix6& covariance = motion.best.covariance;
    if (motion.wheels) {
      motion.best = body_motion(*motion.wheels, {}, wheel_calibration_);
      covariance.diagonal().tail<3>().array() += std::pow(kSkidShare * motion.wheels->yaw, 2);
    }
    if (!imu_) return motion;
    const ImuDelta delta =
        preintegrate(imu_samples(), from, to, biases_, imu_calibration_.time_offset_s, imu_calibration_);
    if (!delta.is_turn_measured) return motion;
    motion.gyro_turn = motion.best.pose.rotation = delta.rotation;
    covariance.topRightCorner<3, 3>() = covariance.bottomLeftCorner<3, 3>() = Matrix3::Zero();
    covariance.bottomRightCorner<3, 3>() = delta.covariance.block<3, 3>(3, 3);
    covariance.diagonal().tail<3>().array() += bias_variance_ * delta.duration_s * delta.duration_s +
                                               kTurnFloorRad * kTurnFloorRad +
                                               (kTurnFloorShare * rotation_log(delta.rotation)).squaredNorm();
    return motion;
  }

  /// Each ends the expected step: with what the camera measured, or with nothing.
  void observe(const ExpectedMotion& expected, const UncertainPose& T_before_after) {
    const double dt = expected.duration_s();
    if (dt == 0) return;
    steady_.observe(T_before_after, dt);
    // A filter's step is not the camera's alone, and its scale may be a guess. So only gross faults of turning show.
    Vector6 variance;
    variance << Vector3::Ones(), Vector3::Constant(kSeenTurnRad * kSeenTurnRad);
    testify(expected.from, expected.to,
            {T_before_after.pose, T_before_after.covariance + Matrix6(variance.asDiagonal())});
    if (expected.gyro_turn && trust_[kGyro].is_in()) {
      const Vector3 excess = rotation_log(*expected.gyro_turn) - rotation_log(T_before_after.pose.rotation);
      const double noise = T_before_after.covariance.diagonal().tail<3>().maxCoeff() + kTurnFloorRad * kTurnFloorRad;
      const double gain = bias_variance_ / (bias_variance_ + noise / (dt * dt));
      biases_.gyro_bias += excess * (gain / dt);
      bias_variance_ += imu_calibration_.gyro_walk * imu_calibration_.gyro_walk * dt - gain * bias_variance_;
    }
  }

  void coast(const ExpectedMotion& expected) {
    trust_.record.skip(expected.best);
    if (expected.wheels) return steady_.observe(expected.best, expected.duration_s());
    steady_.coast(expected.duration_s());
  }

  /// Linear then angular velocity, along the body's axes.
  [[nodiscard]] const Vector6& twist() const { return steady_.twist(); }

 private:
  /// What a gyro's turn may be off beyond its noise, through its scale and its timing: in rad, and as a share.
  static constexpr double kTurnFloorRad = radians(0.05);
  static constexpr double kTurnFloorShare = 0.02;

  /// Tracks skid, and report up to half as much again as they turn.
  static constexpr double kSkidShare = 0.3;

  static constexpr double kSeenTurnRad = radians(0.3);

  ConstantVelocity steady_;
  InertialState biases_;
  double bias_variance_ = InertialUncertainty{}.turn_rate;
};

}  // namespace cairn
