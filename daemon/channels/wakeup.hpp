#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>

namespace cairn {

/// The monotonic clock, which paces and times the stages. Frames carry their own source's time instead.
using Clock = std::chrono::steady_clock;
using Instant = Clock::time_point;
using Duration = Clock::duration;

constexpr Instant kAtOnce = Instant::min();
constexpr Instant kWhenWoken = Instant::max();

constexpr Instant instant_of(std::int64_t monotonic_ns) { return Instant(std::chrono::nanoseconds(monotonic_ns)); }

constexpr double to_milliseconds(Duration duration) {
  return std::chrono::duration<double, std::milli>(duration).count();
}

constexpr Duration duration_of_seconds(double seconds) {
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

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
