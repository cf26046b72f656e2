#pragma once

#include <cmath>
#include <cstdint>

namespace cairn {

/// A time or a duration in nanoseconds.
using TimeNs = std::int64_t;

/// For durations only: a double cannot hold a date to the nanosecond.
constexpr double to_seconds(TimeNs duration) { return static_cast<double>(duration) * 1e-9; }

inline TimeNs to_nanoseconds(double duration_s) { return std::llround(duration_s * 1e9); }

}  // namespace cairn
