#include "core/motion/imu_monitor.hpp"

#include <cmath>

namespace cairn {
namespace {

/// No IMU reads more than this, in rad/s or m/s^2, even one that counts in degrees.
constexpr double kLargestReading = 1e4;
/// No range ends below these: 1 rad/s and 1.5 g.
constexpr double kLeastGyroRange = 1;
constexpr double kLeastAccelRange = 1.5 * kGravity;
/// A shock passes. No robot keeps up this much, in m/s^2.
constexpr double kMostMeanForce = 3 * kGravity;
constexpr double kMeanForceGain = 0.02;
constexpr TimeNs kLevellingReach = 100'000'000;
constexpr double kConflictsForFault = 5;
constexpr double kForgivenPerFrame = 0.1;
/// A turn slower than this, in rad/s, cannot show whether the gyro is right.
constexpr double kTellingTurnRate = 0.2;

constexpr std::string_view kAccelInG =
    "the accelerometer reads about 1 where gravity is 9.81, so it is taken to be in g; give it in m/s^2";
constexpr std::string_view kAccelTooLarge =
    "the accelerometer reads far more than gravity, so the IMU is ignored; give it in m/s^2";
constexpr std::string_view kGyroInDegrees =
    "the gyro turns many times faster than the camera, as if in degrees, so the IMU is ignored; give it in rad/s";
constexpr std::string_view kGyroDisagrees =
    "the gyro turns otherwise than the camera, so the IMU is ignored; check its axes (T_BS) and its clock";

}  // namespace

ImuMonitor::ImuMonitor(const ImuCalibration& calibration)
    : to_body_(calibration.T_body_imu.rotation), log_(to_nanoseconds(std::max(0.05, 2.5 / calibration.rate_hz))) {}

bool ImuMonitor::is_clipped(const ImuSample& sample) {
  // The range is not known, but noise never lets a sensor give its largest reading twice running.
  Vector6 reading;
  reading << sample.gyro.cwiseAbs(), sample.accel.cwiseAbs();
  bool clipped = false;
  for (int axis = 0; axis < 6; ++axis) {
    const double least = axis < 3 ? kLeastGyroRange : kLeastAccelRange / accel_scale_.value_or(1);
    clipped |= reading[axis] >= std::max(least, 0.999 * largest_reading_[axis]) && reading[axis] == last_reading_[axis];
  }
  largest_reading_ = largest_reading_.cwiseMax(reading);
  last_reading_ = reading;
  return clipped;
}

void ImuMonitor::add(ImuSample sample) {
  if (!sample.is_finite() || std::max(sample.gyro.norm(), sample.accel.norm()) > kLargestReading) return log_.refuse();
  sample.quality = is_faulty_ ? SampleQuality::kDistrusted : SampleQuality::kGood;
  const bool is_newest = samples().empty() || sample.time > samples().back().time;
  if (is_newest && is_clipped(sample) && !is_faulty_) {
    sample.quality = SampleQuality::kClipped;
    log_.note_saturated();
  }
  sample.gyro = to_body_ * sample.gyro;
  sample.accel = to_body_ * sample.accel * accel_scale_.value_or(1);
  mean_force_ += (std::min(sample.accel.norm(), 5 * kMostMeanForce) - mean_force_) * kMeanForceGain;
  if (mean_force_ > kMostMeanForce) sample.quality = SampleQuality::kDistrusted;
  log_.add(sample);
}

void ImuMonitor::find_accel_unit() {
  double sum = 0;
  for (const ImuSample& sample : samples()) sum += sample.accel.norm();
  const double mean = sum / static_cast<double>(samples().size());
  accel_scale_ = mean > 0.5 && mean < 2 ? kGravity : 1;
  for (ImuSample& sample : log_.samples()) sample.accel *= *accel_scale_;
}

SensorHealth ImuMonitor::check(TimeNs now) {
  if (!accel_scale_ && !samples().empty()) find_accel_unit();
  SensorHealth health = log_.check(now);
  if (accel_scale_.value_or(1) != 1) health.advice = kAccelInG;
  if (mean_force_ > kMostMeanForce) {
    health.state = SensorState::kFaulty;
    health.advice = kAccelTooLarge;
  } else if (is_faulty_) {
    health.state = SensorState::kFaulty;
    health.advice = gyro_rad_ > 10 * seen_rad_ ? kGyroInDegrees : kGyroDisagrees;
  }
  return health;
}

std::optional<Quaternion> ImuMonitor::level(TimeNs time) const {
  Vector3 sum = Vector3::Zero();
  for (const ImuSample& sample : samples_around(samples(), time - kLevellingReach, time + kLevellingReach)) {
    sum += sample.accel;
  }
  if (sum.norm() < kGravity / 2) return std::nullopt;
  const Vector3 up = sum.normalized();
  return rotation_exp({0, std::atan2(-up.x(), up.tail<2>().norm()), 0}) *
         rotation_exp({std::atan2(up.y(), up.z()), 0, 0});
}

Vector3 ImuMonitor::gyro_turn(TimeNs from, TimeNs to) const {
  const std::span<const ImuSample> near = samples_around(samples(), from, to);
  Vector3 turn = Vector3::Zero();
  for (const ImuSample& sample : near) turn += sample.gyro * (to_seconds(to - from) / static_cast<double>(near.size()));
  return turn;
}

void ImuMonitor::distrust(TimeNs from, TimeNs to) {
  for (ImuSample& sample : log_.samples()) {
    if (sample.time > from && sample.time < to) sample.quality = SampleQuality::kDistrusted;
  }
}

void ImuMonitor::note_conflict(TimeNs from, TimeNs to, const Vector3& seen) {
  gyro_rad_ += gyro_turn(from, to).norm();
  seen_rad_ += seen.norm();
  is_faulty_ |= ++conflicts_ >= kConflictsForFault;
  distrust(from, is_faulty_ ? std::numeric_limits<TimeNs>::max() : to);
}

void ImuMonitor::note_turn(TimeNs from, TimeNs to, const Vector3& seen) {
  if (conflicts_ == 0 || seen.norm() < kTellingTurnRate * to_seconds(to - from)) return;
  if ((gyro_turn(from, to) - seen).norm() > seen.norm() / 2) {
    if (is_faulty_) conflicts_ = kConflictsForFault;
    return;
  }
  conflicts_ = std::max(conflicts_ - kForgivenPerFrame, 0.0);
  if (conflicts_ > 0) return;
  is_faulty_ = false;
  gyro_rad_ = seen_rad_ = 0;
}

}  // namespace cairn
