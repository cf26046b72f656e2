#include "core/motion/diagnosis.hpp"

#include <algorithm>
#include <cmath>

#include "core/motion/advice.hpp"

namespace cairn {
namespace {

using Standing = SensorTrust::Standing;
using Doubt = SensorTrust::Doubt;

/// A cause is called unknown only after this long in conflict, by when most mends have been found.
constexpr TimeNs kPatience = 3'500'000'000;
constexpr TimeNs kNoticeHeld = 10'000'000'000;
constexpr double kMostJitterS = 2e-3;

bool is_about(double value, double unit) { return std::abs(std::abs(value) / unit - 1) < 1e-3; }
bool is_unexplained(const Standing& standing) { return standing.conflict_at - standing.out_since > kPatience; }

/// Whether the camera has lately seen next to none of the motion that a sensor claims.
bool are_images_still(Channel channel, const SensorTrust& trust, const RawSamples& raw) {
  constexpr std::size_t kIntervals = 8;
  const auto record = trust.record.intervals();
  double seen_sum = 0;
  double said_sum = 0;
  for (const SeenMotion& seen : record.last(std::min(record.size(), kIntervals))) {
    const ImuClock clock = channel == kGyro ? raw.clock : ImuClock{};
    const auto said = mean_reading(channel, raw, clock.to_imu(seen.from), clock.to_imu(seen.to));
    if (!said) continue;
    if (channel == kGyro && seen.is_turn_telling) return false;
    seen_sum += (channel == kGyro ? seen.turn_rate : seen_by_wheels(seen, raw.wheels)).norm();
    said_sum += (trust[channel].ruling.mend.gain * said->value).norm();
  }
  return seen_sum < 0.4 * said_sum;
}

void name_gyro_mend(const SensorTrust& trust, SensorHealth& health) {
  const Mend& mend = trust[kGyro].ruling.mend;
  if (trust.does_clock_drift()) health.advise(advice::kImuClockRate);
  if (!trust[kGyro].is_mend_sure) return;
  if (!mend.axes().isIdentity(1e-3)) {
    const Standing& accel = trust[kAccel];
    health.advise(accel.is_in() && accel.ruling.mend.axes().isApprox(mend.axes(), 1e-3) ? advice::kImuAxes
                                                                                        : advice::kGyroAxes);
  }
  if (!is_about(mend.scale(), 1))
    health.advise(is_about(mend.scale(), radians(1)) ? advice::kGyroInDegrees : advice::kGyroScale);
  if (mend.clock_offset != 0 && !trust.does_clock_drift()) health.advise(advice::kImuClockOffset);
}

void name_accel_mend(const SensorTrust& trust, SensorHealth& health) {
  const Mend& mend = trust[kAccel].ruling.mend;
  if (!trust[kAccel].is_mend_sure) return;
  if (!mend.has_gravity) health.advise(advice::kAccelWithoutGravity);
  const auto is_along = [&](const Matrix3& axes) {
    return mend.axes().isApprox(axes, 1e-3) || mend.axes().isApprox(axes * trust[kGyro].ruling.mend.axes(), 1e-3);
  };
  if (!is_along(Matrix3::Identity()))
    health.advise(is_along(-Matrix3::Identity()) ? advice::kAccelSign : advice::kAccelAxes);
  if (!is_about(mend.scale(), 1))
    health.advise(is_about(mend.scale(), kGravity) ? advice::kAccelInG : advice::kAccelScale);
}

void diagnose_imu(const SensorTrust& trust, const RawSamples& raw, TimeNs now, SensorReport& report) {
  SensorHealth& health = report.imu;
  const Standing& gyro = trust[kGyro];
  const Standing& accel = trust[kAccel];
  if (const auto carried_at = trust.carried_at(); carried_at && now - *carried_at < kNoticeHeld)
    health.advise(advice::kCarried);
  if (gyro.is_in()) name_gyro_mend(trust, health);
  if (gyro.is_in() && accel.is_in()) return name_accel_mend(trust, health);
  // One that is silent or frozen has been named already.
  if (health.state == SensorState::kSilent || health.state == SensorState::kFaulty) return;
  if (!gyro.is_in() && gyro.doubt == Doubt::kUnproven) return health.advise(advice::kUnproven);
  health.state = SensorState::kFaulty;
  if (raw.jitter_s > kMostJitterS && accel.doubt == Doubt::kConflict) {
    report.cameras[0].advise(advice::kStampJitter);
  } else if (!gyro.is_in()) {
    if (is_unexplained(gyro))
      health.advise(are_images_still(kGyro, trust, raw) ? advice::kStillImages : advice::kGyroUnknown);
  } else if (!raw.imu_samples.empty() && raw.imu_samples.back().accel.isZero(0)) {
    health.advise(advice::kAccelDead);
  } else if (accel.doubt == Doubt::kTooLate) {
    health.advise(advice::kAccelTooLate);
  } else if (accel.doubt == Doubt::kUnlikely && now - accel.out_since > kPatience) {
    health.advise(advice::kAccelUnlikely);
  } else if (is_unexplained(accel)) {
    health.advise(advice::kAccelUnknown);
  }
}

void diagnose_wheels(const Standing& wheels, TimeNs now, SensorHealth& health) {
  if (wheels.is_in()) {
    const Matrix3& gain = wheels.ruling.mend.gain;
    if (!wheels.is_mend_sure) return;
    if (gain(0, 0) < 0) health.advise(advice::kWheelsReversed);
    if (!is_about(gain(0, 0), 1)) health.advise(advice::kWheelsScale);
    if (gain(1, 1) < 0) health.advise(advice::kYawReversed);
    if (!is_about(gain(1, 1), 1)) health.advise(advice::kYawInDegrees);
  } else if (wheels.doubt == Doubt::kUnproven) {
    health.advise(advice::kUnproven);
  } else if (health.state != SensorState::kSilent) {
    // Wheels that have agreed before are only slipping, until that has gone on for too long.
    const bool is_faulty = !wheels.is_proven || is_unexplained(wheels);
    if (is_faulty || now - wheels.conflict_at < kPatience)
      health.state = is_faulty ? SensorState::kFaulty : SensorState::kSlipping;
    if (is_unexplained(wheels)) health.advise(advice::kWheelsUnknown);
  }
}

}  // namespace

void diagnose(const SensorTrust& trust, const RawSamples& raw, TimeNs now, SensorReport& report) {
  for (SensorHealth& camera : report.cameras) camera.clear_advice();
  if (report.imu.state != SensorState::kAbsent) diagnose_imu(trust, raw, now, report);
  if (report.wheels.state != SensorState::kAbsent) diagnose_wheels(trust[kWheels], now, report.wheels);
  if (trust.outvotes_camera(raw, now))
    report.cameras[0].advise(are_images_still(kWheels, trust, raw) ? advice::kPatternOnHead : advice::kCameraOutvoted);
}

}  // namespace cairn
