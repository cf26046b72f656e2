#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// When the robot has come to its halt in the arena, whatever the seed.
constexpr double kArenaHaltStartS = 27.8;

/// A hall full of rubble, and a drive of 35 m through it: a second at rest, a ramp, a halt of `halt_s`, a full turn to
/// the left on the spot, another ramp, and the first 3 m once more. Each further lap adds 32 m.
Scenario make_arena(std::uint64_t seed, double halt_s, int laps = 1);

}  // namespace cairn
