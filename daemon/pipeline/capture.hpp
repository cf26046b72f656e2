#pragma once

#include <atomic>
#include <optional>

#include "daemon/pipeline/channels.hpp"

namespace cairn::stage {

/// Hands frames to the track stage when they are due. Takes no lock, does not allocate and does no I/O.
class Capture {
 public:
  /// `speed` is 1 for the recorded pace. Without one, every frame is due at once.
  Capture(Channels& channels, std::optional<double> speed) : channels_(channels), speed_(speed) {}

  /// Passes on one frame, or says when it is due.
  Instant step();

  /// From any thread: whether the source's last frame has been passed on.
  [[nodiscard]] bool ended() const {
    // Acquire: the caller goes on to read why the playback stage ended.
    return ended_.load(std::memory_order_acquire);
  }

 private:
  Instant schedule(const PooledFrame& frame);

  Channels& channels_;
  std::optional<double> speed_;
  PooledFrame* next_ = nullptr;
  Instant due_;                        ///< Of `next_`, or else of the frame before.
  std::optional<TimeNs> latest_time_;  ///< Likewise.
  std::atomic<bool> ended_ = false;
};

}  // namespace cairn::stage
