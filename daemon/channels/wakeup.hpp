#pragma once

#include <atomic>
#include <cstdint>

#include "daemon/channels/clock.hpp"

namespace cairn {

/// Lets one thread sleep on a futex until others have something for it. Takes no lock and does not allocate.
/// A `notify` that comes before the wait is kept, so "look for work, then wait" misses nothing.
class Wakeup {
 public:
  /// From any thread, or a signal handler. Makes a system call only if the other thread is asleep.
  void notify();

  /// From one thread only. May return early, so look for work again.
  void wait_until(Instant deadline);

 private:
  std::atomic<std::int32_t> state_ = 0;
};

}  // namespace cairn
