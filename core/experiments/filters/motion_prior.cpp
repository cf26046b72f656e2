#include "core/experiments/filters/motion_prior.hpp"

#include "core/motion/imu_preintegration.hpp"

namespace cairn {
namespace {

/// No wheels report more than this, in m/s or rad/s.
constexpr double kLargestWheelReading = 200;

/// What a gyro's turn may be off beyond its noise, through its scale and its timing: in rad, and as a share.
constexpr double kTurnFloorRad = radians(0.05);
constexpr double kTurnFloorShare = 0.02;

/// Tracks skid, and report up to half as much again as they turn.
constexpr double kSkidShare = 0.3;

/// A gyro that the camera contradicts by more than this in one step is at fault, and by more than noise.
constexpr double kConflictRad = radians(2);

}  // namespace

MotionPrior::MotionPrior(const std::optional<ImuCalibration>& imu, const std::optional<WheelCalibration>& wheels)
    : imu_calibration_(imu.value_or(ImuCalibration{})), wheel_calibration_(wheels.value_or(WheelCalibration{})) {
  if (imu) imu_.emplace(*imu);
  if (wheels) wheels_.emplace(wheel_patience(*wheels));
}

void MotionPrior::add(const ImuSample& sample) {
  if (imu_) imu_->add(sample);
}

void MotionPrior::add(const WheelSample& sample) {
  if (!wheels_) return;
  if (!(std::abs(sample.speed) + std::abs(sample.yaw_rate) < kLargestWheelReading)) return wheels_->refuse();
  wheels_->add(sample);
}

std::span<const ImuSample> MotionPrior::imu_samples() const {
  if (!imu_) return {};
  return imu_->samples();
}

std::span<const WheelSample> MotionPrior::wheel_samples() const {
  if (!wheels_) return {};
  return wheels_->samples();
}

void MotionPrior::check(TimeNs now, SensorReport& report) {
  if (imu_) report.imu = imu_->check(on_imu_clock(now));
  if (wheels_) report.wheels = wheels_->check(now);
}

std::optional<Quaternion> MotionPrior::level(TimeNs time) const {
  const std::optional<Vector3> up = imu_ ? imu_->up(on_imu_clock(time)) : std::nullopt;
  if (!up) return std::nullopt;
  return rotation_exp({0, std::atan2(-up->x(), up->tail<2>().norm()), 0}) *
         rotation_exp({std::atan2(up->y(), up->z()), 0, 0});
}

ExpectedMotion MotionPrior::expect(TimeNs from, TimeNs to) const {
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
  if (!delta.is_measured) return motion;
  motion.gyro_turn = motion.best.pose.rotation = delta.rotation;
  covariance.topRightCorner<3, 3>() = covariance.bottomLeftCorner<3, 3>() = Matrix3::Zero();
  covariance.bottomRightCorner<3, 3>() = delta.covariance.block<3, 3>(3, 3);
  covariance.diagonal().tail<3>().array() += bias_variance_ * delta.duration_s * delta.duration_s +
                                             kTurnFloorRad * kTurnFloorRad +
                                             (kTurnFloorShare * rotation_log(delta.rotation)).squaredNorm();
  return motion;
}

void MotionPrior::observe(const ExpectedMotion& expected, const UncertainPose& T_before_after) {
  const double dt = expected.duration_s();
  if (dt == 0) return;
  steady_.observe(T_before_after, dt);
  if (!imu_) return;
  const Vector3 seen = rotation_log(T_before_after.pose.rotation);
  if (expected.gyro_turn) {
    const Vector3 excess = rotation_log(*expected.gyro_turn) - seen;
    const double noise = T_before_after.covariance.diagonal().tail<3>().maxCoeff() + kTurnFloorRad * kTurnFloorRad;
    if (excess.norm() > kConflictRad + 5 * std::sqrt(noise + bias_variance_ * dt * dt))
      return imu_->note_conflict(on_imu_clock(expected.from), on_imu_clock(expected.to), seen);
    const double gain = bias_variance_ / (bias_variance_ + noise / (dt * dt));
    biases_.gyro_bias += excess * (gain / dt);
    bias_variance_ += imu_calibration_.gyro_walk * imu_calibration_.gyro_walk * dt - gain * bias_variance_;
  }
  imu_->note_turn(on_imu_clock(expected.from), on_imu_clock(expected.to), seen);
}

void MotionPrior::coast(const ExpectedMotion& expected) {
  if (expected.wheels) return steady_.observe(expected.best, expected.duration_s());
  steady_.coast(expected.duration_s());
}

}  // namespace cairn
