#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <vector>

#include "core/geometry/time.hpp"
#include "core/motion/sensor_health.hpp"

namespace cairn {

/// The samples from `from` to `to`, with one more on each side where there is one.
template <typename Sample>
std::span<Sample> samples_around(std::span<Sample> samples, TimeNs from, TimeNs to) {
  auto first = std::ranges::upper_bound(samples, from, {}, &Sample::time);
  auto end = std::ranges::lower_bound(first, samples.end(), to, {}, &Sample::time);
  return {first == samples.begin() ? first : first - 1, end == samples.end() ? end : end + 1};
}

/// A sensor's recent samples in time order, however they came, and how well it is doing. Never allocates.
template <typename Sample>
class SampleLog {
 public:
  static constexpr std::size_t kCapacity = 8192;

  /// The sensor is silent when it has nothing this close to a frame.
  explicit SampleLog(TimeNs patience) : patience_(patience) { samples_.reserve(kCapacity); }

  /// False if it is dropped.
  bool add(const Sample& sample) {
    ++health_.samples;
    if (samples_.size() == kCapacity) samples_.erase(samples_.begin(), samples_.begin() + kCapacity / 4);
    const auto place = std::ranges::lower_bound(samples_, sample.time, {}, &Sample::time);
    if (place != samples_.end() && place->time == sample.time) {
      note(SensorState::kDisordered, health_.repeated);
      return false;
    }
    if (sample.time < last_added_) note(SensorState::kDisordered, health_.out_of_order);
    if (now_ != kNever && sample.time < now_ - patience_) note(SensorState::kLate, health_.late);
    last_added_ = sample.time;
    samples_.insert(place, sample);
    return true;
  }

  void refuse() {
    ++health_.samples;
    note(SensorState::kDisordered, health_.invalid);
  }

  void note_saturated() { note(SensorState::kSaturated, health_.saturated); }

  /// Judges the sensor at a frame. `now` is on the sensor's clock.
  const SensorHealth& check(TimeNs now) {
    if (is_fault_new_ && (fault_ == SensorState::kLate || has_sample_near(now))) fault_until_ = now + kFaultHold;
    is_fault_new_ = false;
    now_ = now;
    const bool is_held = now < fault_until_;
    const bool is_silent = !has_sample_near(now) && !(is_held && fault_ == SensorState::kLate);
    if (is_silent && health_.state != SensorState::kSilent) ++health_.outages;
    health_.state = is_held ? fault_ : SensorState::kOk;
    if (is_silent) health_.state = SensorState::kSilent;
    return health_;
  }

  [[nodiscard]] std::span<const Sample> samples() const { return samples_; }
  [[nodiscard]] std::span<Sample> samples() { return samples_; }

 private:
  static constexpr TimeNs kNever = std::numeric_limits<TimeNs>::min();
  static constexpr TimeNs kFaultHold = 1'000'000'000;

  void note(SensorState fault, std::uint32_t& count) {
    ++count;
    fault_ = fault;
    is_fault_new_ = true;
  }

  [[nodiscard]] bool has_sample_near(TimeNs time) const {
    const auto next = std::ranges::lower_bound(samples_, time - patience_, {}, &Sample::time);
    return next != samples_.end() && next->time <= time + patience_;
  }

  TimeNs patience_;
  std::vector<Sample> samples_;
  SensorHealth health_;
  TimeNs now_ = kNever;
  TimeNs last_added_ = kNever;
  TimeNs fault_until_ = kNever;
  SensorState fault_ = SensorState::kOk;
  bool is_fault_new_ = false;
};

}  // namespace cairn
