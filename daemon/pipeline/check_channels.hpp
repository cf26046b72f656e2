#pragma once

#include <atomic>
#include <deque>
#include <string>

#include "core/vision/rig/image_warp.hpp"
#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/channels/latest_slot.hpp"
#include "daemon/mission/statistics.hpp"

namespace cairn {

/// One stage's standing complaint, which any thread may read without waiting. Those that it replaces are kept, so that
/// no reader's is freed under it; they change seldom.
class FaultSlot {
 public:
  /// From that stage only.
  void raise(Fault fault) {
    // Release: a reader must see the whole text.
    current_.store(&raised_.emplace_back(std::move(fault)), std::memory_order_release);
  }
  void clear() { current_.store(nullptr, std::memory_order_relaxed); }  // Relaxed: it points to nothing.

  /// Null while all is well.
  [[nodiscard]] const Fault* current() const {
    return current_.load(std::memory_order_acquire);
  }  // Pairs with `raise`.

 private:
  std::deque<Fault> raised_;
  std::atomic<const Fault*> current_ = nullptr;
};

/// What the track and check stages share.
struct CheckChannels {
  /// Two that follow each other show whether the eyes are a frame apart, however slow the check is.
  static constexpr std::size_t kFrames = 2;

  FramePool pool;                                  ///< Lent by track, given back by check. Empty if nothing is checked.
  BoundedQueue<PooledFrame*> frames{kFrames + 1};  ///< Track to check. Holds the whole pool, so it cannot overflow.
  Counter wanted_from_ns{};                        ///< By check: the time of the next frame that it wants.
  Counter suspect_ns{};                ///< By track: the time of a frame that should be checked out of turn.
  LatestSlot<ImageWarp> right_warp{};  ///< Check to track. A newer one replaces an older.

  [[nodiscard]] bool wants(TimeNs time) const {
    return time >= static_cast<TimeNs>(wanted_from_ns.value()) || time == static_cast<TimeNs>(suspect_ns.value());
  }
};

}  // namespace cairn
