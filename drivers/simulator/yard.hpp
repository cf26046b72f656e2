#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

constexpr double kYardFrameRateHz = 5;

/// The passage runs this far along x to each side of the origin.
constexpr double kYardPassageM = 12;

/// A loop of 120 m for a panoramic camera: out of a narrow passage, around a wide yard, and back in from behind to
/// where it began. What is in view is several times farther off outdoors.
Scenario make_yard(std::uint64_t seed);

}  // namespace cairn
