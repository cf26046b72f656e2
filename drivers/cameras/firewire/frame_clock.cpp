#include "drivers/cameras/firewire/frame_clock.hpp"

#include <chrono>
#include <cstdlib>

#include "drivers/monotonic_time.hpp"

namespace cairn {
namespace {

/// The bus's cycle counter, from which the library tells a frame's age, wraps after this long.
constexpr TimeNs kGreatestAge = 8'000'000'000;
constexpr TimeNs kTightReading = 50'000;

}  // namespace

ClockReading read_clocks() {
  // Again if the thread was interrupted between the two.
  for (int tries = 1;; ++tries) {
    const TimeNs start = monotonic_now();
    const TimeNs wall = std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
    const TimeNs end = monotonic_now();
    if (end - start < kTightReading || tries == 3) return {.monotonic = start + (end - start) / 2, .wall = wall};
  }
}

TimeNs first_packet_time(std::uint64_t stamp_us, const ClockReading& before, const ClockReading& after,
                         TimeNs transfer) {
  const TimeNs if_just_complete = after.monotonic - transfer;
  if (stamp_us == 0 || stamp_us > INT64_MAX / 2000) return if_just_complete;
  const auto by = [&](const ClockReading& clocks) {
    return static_cast<TimeNs>(stamp_us) * 1000 - clocks.wall + clocks.monotonic;
  };
  const bool is_stepped_since = std::abs(by(before) - if_just_complete) < std::abs(by(after) - if_just_complete);
  const TimeNs time = by(is_stepped_since ? before : after);
  return time <= after.monotonic && after.monotonic - time <= kGreatestAge ? time : if_just_complete;
}

}  // namespace cairn
