#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>

#include "core/slam/blind_steps.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/stage.hpp"

namespace cairn::stage {

/// Hands a playback's frames and samples to the track stage when they are due. Takes no lock, does not allocate and
/// does no I/O.
class Capture final : public Stage {
 public:
  struct Ends {
    FrameQueue& frames;
    Wakeup& on_end;
    Receiver<SourceEvent> events{};
    Sender<MotionSample> samples{};
  };

  /// `speed` is 1 for the recorded pace. Unless each sample `is_urgent`, the next frame wakes track soon enough.
  Capture(const Ends& ends, double speed, bool is_urgent) : ends_(ends), speed_(speed), is_urgent_(is_urgent) {}

  /// Passes on the samples that are due and at most one frame, or says when the next is due.
  Instant step() override {
    while (true) {
      if (!next_) {
        if (!ends_.events.consume([&](const SourceEvent& event) { next_ = event; })) return kWhenWoken;
        schedule(*next_);
      }
      if (!next_->frame && !next_->sample) {
        // Release: pairs with the acquire in `ended`.
        ended_.store(true, std::memory_order_release);
        ends_.on_end.notify();
        return kWhenWoken;
      }
      const Instant now = Clock::now();
      if (now < due_) return due_;
      if (next_->frame) {
        release_frame(std::move(next_->frame), now);
        next_.reset();
        return kAtOnce;
      }
      if (ends_.samples.room() == 0) {
        ends_.samples.wake();
        return kWhenWoken;
      }
      ends_.samples.push_quietly(*next_->sample);
      next_.reset();
      if (is_urgent_) ends_.samples.wake();
    }
  }

  void report(PipelineStatistics& statistics) const override {
    statistics.frames_captured = meter.steps();
    statistics.frames_late = late_frames_.value();
  }

  /// From any thread: whether the source's last frame has been passed on.
  [[nodiscard]] bool ended() const {
    // Acquire: the caller goes on to read why the playback stage ended.
    return ended_.load(std::memory_order_acquire);
  }

 private:
  void schedule(const SourceEvent& event) {
    if (!latest_time_) {
      // The clock starts with the first frame, however long before it the samples begin.
      if (event.frame) latest_time_ = event.time;
      due_ = event.available_at;
      return;
    }
    if (event.time <= *latest_time_) return;
    // A longer silence is a step of the stamps, which no one wants to sit through.
    const TimeNs gap = std::min(event.time - *latest_time_, BlindSteps::kLongestSilence);
    due_ += duration_of_seconds(to_seconds(gap) / speed_);
    latest_time_ = event.time;
    // Slow decoding delays the rest of the recording. Catching up would send a burst that no camera sends.
    is_late_ |= event.available_at > due_;
    due_ = std::max(due_, event.available_at);
  }

  void release_frame(SharedFrame frame, Instant now) {
    frame->captured_at = now;
    if (!frame->is_blind) {
      if (std::exchange(is_late_, false)) late_frames_.add();
      meter.count_step(now);
    }
    ends_.frames.push(std::move(frame));
  }

  Ends ends_;
  double speed_;
  bool is_urgent_;
  std::optional<SourceEvent> next_;
  Instant due_;                        ///< Of `next_`, or else of the event before.
  std::optional<TimeNs> latest_time_;  ///< Likewise. Empty before the first frame.
  bool is_late_ = false;               ///< Something since the last frame came after it was due.
  Counter late_frames_;
  std::atomic<bool> ended_ = false;
};

}  // namespace cairn::stage
