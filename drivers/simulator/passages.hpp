#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// The `corridors` scene: 8 m of corridor and a turn to the left, then 10 m away the very same again, to the last
/// stone and stain. The robot drives through both, and never comes back to a place.
Scenario make_twin_corridors(std::uint64_t seed);

/// The `tunnel` scene: ever new ground for `duration_s`, which the robot weaves through.
Scenario make_tunnel(std::uint64_t seed, double duration_s);

}  // namespace cairn
