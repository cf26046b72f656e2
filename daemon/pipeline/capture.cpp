#include "daemon/pipeline/capture.hpp"

#include <algorithm>
#include <utility>

#include "daemon/pipeline/playback.hpp"

namespace cairn::stage {

void Capture::schedule(const SourceEvent& event) {
  if (!speed_) return;
  if (!latest_time_) {
    // The clock starts with the first frame, however long before it the samples begin.
    if (event.frame != nullptr) latest_time_ = event.time;
    due_ = event.available_at;
    return;
  }
  if (event.time <= *latest_time_) return;
  // A longer silence is a step of the stamps, which no one wants to sit through.
  const TimeNs gap = std::min(event.time - *latest_time_, Playback::kLongestSilence);
  due_ += duration_of_seconds(to_seconds(gap) / *speed_);
  latest_time_ = event.time;
  // Slow decoding delays the rest of the recording. Catching up would send a burst that no camera sends.
  is_late_ |= event.available_at > due_;
  due_ = std::max(due_, event.available_at);
}

Instant Capture::step() {
  while (true) {
    if (!next_) {
      if (!channels_.decoded.consume([&](const SourceEvent& event) { next_ = event; })) {
        channels_.playback.wakeup.notify();
        return kWhenWoken;
      }
      schedule(*next_);
    }
    if (next_->frame == nullptr && !next_->sample) {
      // Release: pairs with the acquire in `ended`.
      ended_.store(true, std::memory_order_release);
      return kWhenWoken;
    }
    const Instant now = Clock::now();
    if (now < due_) return due_;
    if (next_->frame != nullptr) {
      release_frame(next_->frame, now);
      next_.reset();
      return kAtOnce;
    }
    if (!channels_.samples.has_room()) {
      channels_.track.wakeup.notify();
      return kWhenWoken;
    }
    channels_.samples.push(*next_->sample);
    next_.reset();
    // Otherwise the next frame wakes it soon enough.
    if (channels_.publishing_imu_rate) channels_.track.wakeup.notify();
  }
}

void Capture::release_frame(PooledFrame* frame, Instant now) {
  const bool is_image = !frame->is_blind;
  frame->captured_at = now;
  if (channels_.push_captured(frame)) channels_.playback.wakeup.notify();
  if (is_image) {
    if (std::exchange(is_late_, false)) channels_.late_frames.add();
    channels_.capture.count_step(now);
  }
  channels_.track.wakeup.notify();
}

}  // namespace cairn::stage
