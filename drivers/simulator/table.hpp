#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

constexpr double kTableFrameRateHz = 12.5;
constexpr double kTableImuRateHz = 100;

/// Like Sjanic's experiment: an arm carries a camera, which looks down, around a rectangle half a metre above some
/// blocks on a table. It moves at 0.1 m/s, stops at each corner, and never turns.
Scenario make_table(std::uint64_t seed);

}  // namespace cairn
