#pragma once

#include <atomic>

#include "drivers/monotonic_time.hpp"
#include "drivers/sender_clock.hpp"

namespace cairn {

/// ROS time is the system's, or else that of the sensors which come from ROS, as in a simulation. They share one
/// offset, so the times between them stay as they were stamped.
class RosClock {
 public:
  /// For the thread that takes from ROS.
  TimeNs to_monotonic(TimeNs stamp) {
    const TimeNs time = sensors_.to_ours(stamp, monotonic_now());
    sensors_ahead_ = stamp - time;
    return time;
  }

  /// For the thread that publishes. `capture` is on the clock of the daemon's source, which may be another's.
  TimeNs to_ros(TimeNs capture) {
    const TimeNs now = monotonic_now();
    auto time = source_.read(capture, /*is_monotonic=*/true, now);
    if (time.index() != 0) time = source_.read(capture, /*is_monotonic=*/false, now);
    const TimeNs system = std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
    const TimeNs ahead = sensors_ahead_;
    return (time.index() == 0 ? std::get<TimeNs>(time) : now) + (ahead == kUnknown ? system - now : ahead);
  }

 private:
  static constexpr TimeNs kUnknown = INT64_MIN;

  SenderClock sensors_;
  SenderClock source_;
  std::atomic<TimeNs> sensors_ahead_ = kUnknown;
};

}  // namespace cairn
