#include "core/motion/imu_log.hpp"

#include <cmath>

#include "core/motion/advice.hpp"

namespace cairn {
namespace {

/// No IMU reads more than this, even one that counts in degrees or in thousandths of g.
constexpr double kLargestReading = 1e5;
/// No range ends below these: 1 rad/s and 1.5 times what it usually feels.
constexpr double kLeastGyroRange = 1;
constexpr double kLeastAccelRange = 1.5;
constexpr double kMeanGain = 0.02;

/// A bad sample stands this many times further out than samples usually do, and by at least 0.5 rad/s or nearly g.
constexpr double kSpikeRoughness = 15;
constexpr std::array<double, 2> kLeastSpike{0.5, 8};
constexpr std::size_t kLongestBurst = 64;
constexpr double kBurstShare = 0.3;
/// Noise never lets a sensor give the same six numbers this often in a row.
constexpr std::size_t kFrozenRepeats = 20;

bool reads_the_same(const ImuSample& a, const ImuSample& b) { return a.gyro == b.gyro && a.accel == b.accel; }

}  // namespace

ImuLog::ImuLog(const ImuCalibration& calibration)
    : to_body_(calibration.T_body_imu.rotation),
      period_(to_nanoseconds(1 / calibration.rate_hz)),
      log_(to_nanoseconds(std::max(0.05, 2.5 / calibration.rate_hz))) {}

bool ImuLog::is_clipped(const ImuSample& sample) {
  // The range is not known, but noise never lets a sensor give its largest reading twice running.
  Vector6 reading;
  reading << sample.gyro.cwiseAbs(), sample.accel.cwiseAbs();
  bool clipped = false;
  for (int axis = 0; axis < 6; ++axis) {
    const double least = axis < 3 ? kLeastGyroRange : kLeastAccelRange * std::max(usual_force_, 1.0);
    clipped |= reading[axis] >= std::max(least, 0.999 * largest_reading_[axis]) && reading[axis] == last_reading_[axis];
  }
  largest_reading_ = largest_reading_.cwiseMax(reading);
  last_reading_ = reading;
  return clipped;
}

/// The middle sample is bad if it stands far out from two neighbours that agree. A real shock rings for longer.
TimeNs ImuLog::mend_spike(std::span<ImuSample, 3> last) {
  bool is_spike = false;
  Vector2 misses;
  for (const auto& [index, part] : {std::pair(0, &ImuSample::gyro), std::pair(1, &ImuSample::accel)}) {
    misses[index] = (last[1].*part - (last[0].*part + last[2].*part) / 2).norm();
    const double usual = std::max(roughness_[index], (last[0].*part - last[2].*part).norm() / 2);
    is_spike |= misses[index] > kLeastSpike[index] + kSpikeRoughness * usual;
  }
  if (!is_spike || last[2].time - last[0].time > 4 * period_) {
    // The first samples count for more, so that the means are right from the start.
    const double gain = std::max(kMeanGain, 1 / static_cast<double>(samples().size() - 2));
    roughness_ += (misses - roughness_) * gain;
    return last[2].time;
  }
  last[1].gyro = (last[0].gyro + last[2].gyro) / 2;
  last[1].accel = (last[0].accel + last[2].accel) / 2;
  ++spikes_;
  return last[1].time;
}

/// Samples that are stamped as they arrive come in bursts, of which only the last has about its own time.
TimeNs ImuLog::spread_burst(std::span<ImuSample> samples) {
  const TimeNs end = samples.back().time;
  const bool is_close = end - samples.end()[-2].time < period_ / 4;
  burst_share_ += ((is_close ? 1 : 0) - burst_share_) * kMeanGain;
  burst_ = is_close ? std::min({burst_ + 1, samples.size() - 1, kLongestBurst}) : 1;
  if (burst_ < 2) return end;
  const auto count = static_cast<TimeNs>(burst_);
  const TimeNs step = std::min(period_ * 5 / 4, (end - samples.end()[-1 - count].time) / count);
  for (TimeNs back = 1; back < count; ++back) samples.end()[-1 - back].time = end - back * step;
  return samples.end()[-count].time;
}

TimeNs ImuLog::mark_repeats(std::span<ImuSample> samples) {
  // A gyro that reads exactly nothing is one that its driver holds at rest.
  repeats_ = reads_the_same(samples.back(), samples.end()[-2]) && !samples.back().gyro.isZero(0) ? repeats_ + 1 : 0;
  if (repeats_ < kFrozenRepeats) return samples.back().time;
  const std::span<ImuSample> frozen = samples.last(repeats_ == kFrozenRepeats ? std::min(repeats_, samples.size()) : 1);
  for (ImuSample& sample : frozen) sample.quality = SampleQuality::kDistrusted;
  return frozen.front().time;
}

std::optional<TimeNs> ImuLog::add(ImuSample sample) {
  if (!sample.is_finite() || std::max(sample.gyro.norm(), sample.accel.norm()) > kLargestReading) {
    log_.refuse();
    return std::nullopt;
  }
  const ImuSample own = sample;
  sample = {sample.time, to_body_ * sample.gyro, to_body_ * sample.accel};
  const std::span<const ImuSample> before = samples();
  // A burst may share one stamp.
  if (!before.empty() && sample.time == shared_stamp_ && !reads_the_same(sample, before.back()))
    sample.time = before.back().time + 1;
  const bool is_newest = before.empty() || sample.time > before.back().time;
  if (is_newest) {
    shared_stamp_ = own.time;
    usual_force_ += (sample.accel.norm() - usual_force_) * (before.empty() ? 1 : kMeanGain);
    if (is_clipped(own)) {
      sample.quality = SampleQuality::kClipped;
      log_.note_saturated();
    }
  }
  if (!log_.add(sample)) return std::nullopt;
  const std::span<ImuSample> all = log_.samples();
  if (!is_newest || all.size() < 3) return sample.time;
  const TimeNs spread_from = spread_burst(all);
  return std::min({spread_from, mend_spike(all.last<3>()), mark_repeats(all)});
}

SensorHealth ImuLog::check(TimeNs now) {
  SensorHealth health = log_.check(now);
  health.invalid += spikes_;
  if (repeats_ >= kFrozenRepeats && health.state != SensorState::kSilent) {
    health.state = SensorState::kFaulty;
    health.advise(advice::kImuFrozen);
  }
  if (burst_share_ > kBurstShare) health.advise(advice::kImuBursts);
  if (spikes_ > 0) health.advise(advice::kImuSpikes);
  return health;
}

}  // namespace cairn
