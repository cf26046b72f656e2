#pragma once

#include <chrono>

#include "core/geometry/time.hpp"

namespace cairn {

/// CLOCK_MONOTONIC, on which every sensor of the robot is stamped.
inline TimeNs monotonic_now() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace cairn
