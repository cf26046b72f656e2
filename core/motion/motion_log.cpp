#include "core/motion/motion_log.hpp"

#include <algorithm>
#include <cmath>

#include "core/motion/diagnosis.hpp"

namespace cairn {
namespace {

constexpr TimeNs kLongestLead = 20'000'000'000;
/// An offset that is within this of the estimator's is left for it to learn.
constexpr TimeNs kLearntOffset = 40'000'000;

/// So long a time holds no more than `samples` of the fastest sensor.
TimeNs time_for(double samples, const ImuCalibration& imu, const WheelCalibration& wheels) {
  return to_nanoseconds(samples / std::max(imu.rate_hz, wheels.rate_hz));
}

/// Replaces the end of `read`, from `from` on, with what `convert` makes of `raw`.
template <typename Sample, typename Convert>
void read_again(std::vector<Sample>& read, TimeNs from, std::span<const Sample> raw, TimeNs raw_from,
                const Convert& convert) {
  read.erase(std::ranges::lower_bound(read, from, {}, &Sample::time), read.end());
  for (auto sample = std::ranges::lower_bound(raw, raw_from, {}, &Sample::time); sample != raw.end(); ++sample) {
    if (read.size() == read.capacity()) read.erase(read.begin(), read.begin() + std::ssize(read) / 4);
    if (const Sample next = convert(*sample); read.empty() || next.time > read.back().time) read.push_back(next);
  }
}

}  // namespace

MotionLog::MotionLog(const std::optional<ImuCalibration>& imu, const std::optional<WheelCalibration>& wheels,
                     const Vector3& camera_up)
    : imu_calibration_(imu.value_or(ImuCalibration{})),
      wheel_calibration_(wheels.value_or(WheelCalibration{})),
      trust_(imu_calibration_, {camera_up}, time_for(0.8 * kMaxKeyframeSamples, imu_calibration_, wheel_calibration_)) {
  if (imu) {
    imu_.emplace(*imu);
    imu_samples_.reserve(SampleLog<ImuSample>::kCapacity);
  }
  if (wheels) {
    wheels_.emplace(wheel_patience(*wheels));
    wheel_samples_.reserve(SampleLog<WheelSample>::kCapacity);
  }
  learnt_.imu_time_offset_s = imu_calibration_.time_offset_s;
}

RawSamples MotionLog::raw() const {
  return {imu_ ? imu_->samples() : std::span<const ImuSample>(),
          wheels_ ? wheels_->samples() : std::span<const WheelSample>(),
          imu_calibration_,
          wheel_calibration_,
          trust_.clock(),
          jitter_s_};
}

void MotionLog::read_imu(TimeNs from) {
  const Ruling& gyro = trust_[kGyro].ruling;
  const Ruling& accel = trust_[kAccel].ruling;
  read_again(imu_samples_, from, raw().imu_samples, restamping_.to_imu(from) - 1, [&](ImuSample sample) {
    sample = {restamping_.from_imu(sample.time), gyro.mend.gain * sample.gyro, accel.mend.gain * sample.accel,
              sample.quality};
    if (!gyro.span.holds(sample.time)) sample.quality = SampleQuality::kDistrusted;
    if (sample.quality != SampleQuality::kGood) return sample;
    if (!accel.mend.has_gravity) sample.quality = SampleQuality::kWithoutGravity;
    if (!accel.span.holds(sample.time)) sample.quality = SampleQuality::kGyroOnly;
    return sample;
  });
}

void MotionLog::read_wheels(TimeNs from) {
  const Ruling& ruling = trust_[kWheels].ruling;
  read_again(wheel_samples_, from, raw().wheel_samples, from, [&](const WheelSample& sample) {
    if (!ruling.span.holds(sample.time)) return WheelSample{sample.time, NAN, NAN};
    return WheelSample{sample.time, ruling.mend.gain(0, 0) * sample.speed, ruling.mend.gain(1, 1) * sample.yaw_rate};
  });
}

void MotionLog::add(const ImuSample& sample) {
  if (const auto changed_from = imu_ ? imu_->add(sample) : std::nullopt) read_imu(restamping_.from_imu(*changed_from));
}

void MotionLog::add(const WheelSample& sample) {
  constexpr double kLargestReading = 1e5;  // No wheels report more, even in mm/s.
  if (!wheels_) return;
  if (!(std::abs(sample.speed) < kLargestReading && std::abs(sample.yaw_rate) < kLargestReading))
    return wheels_->refuse();
  if (wheels_->add(sample)) read_wheels(sample.time);
}

std::optional<Quaternion> MotionLog::start(TimeNs time) {
  const auto attitude = trust_.start(raw(), time);
  follow_rulings(time);
  revision_.reset();
  return attitude;
}

bool MotionLog::follow_rulings(TimeNs now) {
  const SensorTrust::News news = trust_.take_news();
  ImuClock clock = trust_.clock();
  if (news.has_new_clock) kept_offset_ = to_nanoseconds(learnt_.imu_time_offset_s);
  clock.offset -= kept_offset_;
  if (trust_.does_clock_drift() && trust_[kGyro].is_in()) {
    const bool has_moved = std::exchange(restamping_, clock).since != clock.since;
    if (has_moved) read_imu(now + std::abs(kept_offset_) + to_nanoseconds(1 / imu_calibration_.rate_hz));
  } else if (news.has_new_clock) {
    restamping_ = {.offset = std::abs(clock.offset) > kLearntOffset || trust_[kGyro].ruling.mend.clock_offset != 0
                                 ? clock.offset
                                 : 0};
  }
  if (!news.ruled_from) return false;
  read_imu(*news.ruled_from);
  read_wheels(*news.ruled_from);
  if (!revision_) revision_ = {*news.ruled_from, std::nullopt};
  revision_->samples_from = std::min(revision_->samples_from, *news.ruled_from);
  if (news.outvoted_from) revision_->camera_wrong_from = news.outvoted_from;
  return true;
}

void MotionLog::testify(TimeNs from, TimeNs to, const UncertainPose& T_before_after) {
  if (!imu_ && !wheels_) return;
  trust_.note_readout(learnt_.rig[kReadout]);
  trust_.record.add(from, to, T_before_after);
  trust_.judge(raw(), to);
  follow_rulings(to);
}

void MotionLog::judge_now(TimeNs now) {
  trust_.record.close();
  trust_.judge(raw(), now);
  follow_rulings(now);
}

TimeNs MotionLog::sample_lead(TimeNs now) const {
  if (!imu_) return 0;
  const TimeNs lead = std::max<TimeNs>(restamping_.to_imu(now) - now, 0);
  if (trust_[kGyro].is_in() && !is_imu_silent_) return lead;
  constexpr double kSpareSamples = 0.4 * SampleLog<ImuSample>::kCapacity;
  return lead + std::min(kLongestLead, time_for(kSpareSamples, imu_calibration_, wheel_calibration_));
}

void MotionLog::note_stamp(TimeNs time) {
  constexpr double kGain = 0.05;
  const double interval_s = to_seconds(time - stamps_[1]);
  const double before_s = to_seconds(stamps_[1] - stamps_[0]);
  // Frames that were dropped are no jitter.
  if (std::max(interval_s, before_s) < 1.8 * std::min(interval_s, before_s))
    jitter_s_ += (std::abs(interval_s - before_s) - jitter_s_) * kGain;
  stamps_ = {stamps_[1], time};
}

void MotionLog::check(TimeNs now, SensorReport& report) {
  note_stamp(now);
  if (imu_) report.imu = imu_->check(restamping_.to_imu(now + to_nanoseconds(learnt_.imu_time_offset_s)));
  if (wheels_) report.wheels = wheels_->check(now);
  is_imu_silent_ = report.imu.state == SensorState::kSilent;
  diagnose(trust_, raw(), now, report);
}

}  // namespace cairn
