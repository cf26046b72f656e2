#pragma once

#include <cstdint>

#include "core/geometry/time.hpp"

namespace cairn {

/// The two clocks at one instant.
struct ClockReading {
  TimeNs monotonic = 0;
  TimeNs wall = 0;
};

ClockReading read_clocks();

/// When a frame's first packet came, on the monotonic clock. libdc1394 works out `stamp_us` from the wall clock as it
/// hands the frame over, or gives 0. A robot's wall clock may be stepped at any moment, so the clocks are read both
/// `before` and `after` that call. Sending the frame took `transfer`.
TimeNs first_packet_time(std::uint64_t stamp_us, const ClockReading& before, const ClockReading& after,
                         TimeNs transfer);

}  // namespace cairn
