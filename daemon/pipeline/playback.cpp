#include "daemon/pipeline/playback.hpp"

#include <algorithm>
#include <utility>

#include "daemon/program/log.hpp"

namespace cairn::stage {

Playback::Playback(Channels& channels, FrameSource& source, TimeNs sample_lead)
    : channels_(channels),
      source_(source),
      sample_lead_(sample_lead),
      frame_period_(to_nanoseconds(1 / std::max(source.description().frame_rate_hz, 1e-3))) {}

Instant Playback::step() {
  try {
    if (unsent_.empty() && !ended_) read_next();
  } catch (const std::exception&) {
    failure_ = std::current_exception();
    ended_ = true;
    unsent_.emplace_back();
  }
  if (unsent_.empty() || !channels_.decoded.has_room()) return kWhenWoken;
  for (; !unsent_.empty() && channels_.decoded.has_room(); unsent_.pop_front()) channels_.decoded.push(unsent_.front());
  channels_.capture.wakeup.notify();
  return kAtOnce;
}

void Playback::read_next() {
  if (upcoming_ == nullptr) {
    upcoming_ = channels_.pool.borrow();
    if (upcoming_ == nullptr) return;
    const Instant start = Clock::now();
    ended_ = !source_.read(upcoming_->stereo);
    for (const std::string& notice : source_.take_notices()) {
      log_warning(notice);
      channels_.source_fault.raise({"damaged_frames", std::to_string(++skipped_) + " so far; the last: " + notice});
    }
    if (ended_) {
      unsent_.emplace_back();
      return;
    }
    channels_.playback.count_step(start);
    upcoming_->is_blind = source_.was_blind();
  }
  const TimeNs time = upcoming_->stereo.time;
  if (next_blind_ && *next_blind_ < time - frame_period_ / 2 && *next_blind_ - last_heard_ <= kLongestSilence) {
    PooledFrame* const blind = channels_.pool.borrow();
    if (blind == nullptr) return;
    blind->is_blind = true;
    blind->stereo.time = std::exchange(*next_blind_, *next_blind_ + frame_period_);
    add_frame(blind);
  } else {
    add_frame(std::exchange(upcoming_, nullptr));
    last_heard_ = time;
    if (!source_.description().is_verbatim) next_blind_ = time + kSilentPeriods * frame_period_;
  }
}

void Playback::add_frame(PooledFrame* frame) {
  add_samples(frame->stereo.time + sample_lead_);
  unsent_.push_back({.time = frame->stereo.time, .available_at = Clock::now(), .frame = frame});
}

void Playback::add_samples(TimeNs until) {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  source_.read_samples(until, imu, wheels);
  const Instant now = Clock::now();
  const auto add = [&](const auto& sample) {
    unsent_.push_back({.time = sample.time, .available_at = now, .sample = sample});
    last_heard_ = std::max(last_heard_, sample.time);
  };
  // Each sensor's own order is kept, so that the estimator sees and reports a faulty one.
  auto wheel = wheels.begin();
  for (const ImuSample& sample : imu) {
    for (; wheel != wheels.end() && wheel->time < sample.time; ++wheel) add(*wheel);
    add(sample);
  }
  std::for_each(wheel, wheels.end(), add);
}

}  // namespace cairn::stage
