#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// A lit and furnished room, built around a given path so that nothing comes within half a metre of it.
Scenario make_room(std::uint64_t seed, std::function<Pose(double time_s)> T_world_body, double duration_s);

}  // namespace cairn
