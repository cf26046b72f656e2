#include "daemon/pipeline/capture.hpp"

#include <algorithm>
#include <utility>

namespace cairn::stage {
namespace {

/// A wait that no mission outlasts, and that cannot overflow the clock whatever a recording's stamps say.
constexpr double kLongestGapS = 1e7;

}  // namespace

Instant Capture::schedule(const PooledFrame& frame) {
  const std::optional<TimeNs> previous = std::exchange(latest_time_, frame.stereo.time);
  if (!speed_ || !previous) return frame.available_at;
  const Instant due =
      due_ + duration_of_seconds(std::min(to_seconds(frame.stereo.time - *previous) / *speed_, kLongestGapS));
  if (frame.available_at <= due) return due;
  // Slow decoding delays the rest of the recording. Catching up would send a burst that no camera sends.
  channels_.late_frames.add();
  return frame.available_at;
}

Instant Capture::step() {
  if (next_ == nullptr) {
    if (!channels_.decoded.consume([&](PooledFrame* frame) { next_ = frame; })) return kWhenWoken;
    if (next_ == nullptr) {
      // Release: pairs with the acquire in `ended`.
      ended_.store(true, std::memory_order_release);
      return kWhenWoken;
    }
    due_ = schedule(*next_);
  }
  const Instant now = Clock::now();
  if (now < due_) return due_;
  next_->available_at = now;
  if (const PooledFrame* dropped = channels_.captured.push(std::exchange(next_, nullptr))) {
    channels_.pool.give_back(dropped);
    channels_.playback.wakeup.notify();
  }
  channels_.capture.count_step(now);
  channels_.track.wakeup.notify();
  return kAtOnce;
}

}  // namespace cairn::stage
