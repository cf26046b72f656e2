#pragma once

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// Hangs five boards beside the first half minute of the course, facing the robot as it comes. Each is a black square
/// of 30 cm around a light, speckled one of 15 cm, and two are 0.5 m apart. Returns their middles, in `world`.
std::vector<Vector3> add_targets(Scenario& scenario);

}  // namespace cairn
