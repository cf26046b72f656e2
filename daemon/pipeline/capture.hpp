#pragma once

#include <atomic>
#include <optional>

#include "daemon/pipeline/channels.hpp"

namespace cairn::stage {

/// Hands frames and samples to the track stage when they are due. Takes no lock, does not allocate and does no I/O.
class Capture {
 public:
  /// `speed` is 1 for the recorded pace. Without one, everything is due at once.
  Capture(Channels& channels, std::optional<double> speed) : channels_(channels), speed_(speed) {}

  /// Passes on the samples that are due and at most one frame, or says when the next is due.
  Instant step();

  /// From any thread: whether the source's last frame has been passed on.
  [[nodiscard]] bool ended() const {
    // Acquire: the caller goes on to read why the playback stage ended.
    return ended_.load(std::memory_order_acquire);
  }

 private:
  void schedule(const SourceEvent& event);
  void release_frame(PooledFrame* frame, Instant now);

  Channels& channels_;
  std::optional<double> speed_;
  std::optional<SourceEvent> next_;
  Instant due_;                        ///< Of `next_`, or else of the event before.
  std::optional<TimeNs> latest_time_;  ///< Likewise. Empty before the first frame.
  bool is_late_ = false;               ///< Something since the last frame came after it was due.
  std::atomic<bool> ended_ = false;
};

}  // namespace cairn::stage
