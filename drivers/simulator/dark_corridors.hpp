#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// The `dust` scene: 36 m of nearly bare corridors with five corners, lit only by the robot's lamp. A cloud of dust
/// blinds it through the third corner. Its tracks slip three times, and once it backs up.
Scenario make_dark_corridors(std::uint64_t seed);

}  // namespace cairn
