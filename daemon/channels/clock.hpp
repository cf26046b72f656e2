#pragma once

#include <chrono>

namespace cairn {

/// The monotonic clock, which paces and times the stages. Frames carry their own source's time instead.
using Clock = std::chrono::steady_clock;
using Instant = Clock::time_point;
using Duration = Clock::duration;

constexpr Instant kAtOnce = Instant::min();
constexpr Instant kWhenWoken = Instant::max();

constexpr double to_milliseconds(Duration duration) {
  return std::chrono::duration<double, std::milli>(duration).count();
}

constexpr Duration duration_of_seconds(double seconds) {
  return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

}  // namespace cairn
