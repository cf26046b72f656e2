#pragma once

#include <cstdint>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// When the robot has come to its halt in the arena, whatever the seed.
constexpr double kArenaHaltStartS = 27.8;

/// A hall full of rubble, and a drive of 35 m through it: a second at rest, a ramp, a halt of `halt_s`, a full turn to
/// the left on the spot, another ramp, and the first 3 m once more. Each further lap adds 32 m.
Scenario make_arena(std::uint64_t seed, double halt_s, int laps = 1);

/// The `dust` scene: 36 m of nearly bare corridors with five corners, lit only by the robot's lamp. A cloud of dust
/// blinds it through the third corner. Its tracks slip three times, and once it backs up.
Scenario make_dark_corridors(std::uint64_t seed);

/// The `corridors` scene: 8 m of corridor and a turn to the left, then 10 m away the very same again, to the last
/// stone and stain. The robot drives through both, and never comes back to a place.
Scenario make_twin_corridors(std::uint64_t seed);

/// The `rooms` scene, which has no course: two rooms and a hall that are joined in a ring, with a pit, a dead end, and
/// a ramp to a gallery.
Scene make_rooms(std::uint64_t seed);

/// The `tunnel` scene: ever new ground for `duration_s`, which the robot weaves through.
Scenario make_tunnel(std::uint64_t seed, double duration_s);

/// A lit and furnished room, built around a given path so that nothing comes within half a metre of it.
Scenario make_room(std::uint64_t seed, std::function<Pose(double time_s)> T_world_body, double duration_s);

constexpr double kTableFrameRateHz = 12.5;
constexpr double kTableImuRateHz = 100;

/// Like Sjanic's experiment: an arm carries a camera, which looks down, around a rectangle half a metre above some
/// blocks on a table. It moves at 0.1 m/s, stops at each corner, and never turns.
Scenario make_table(std::uint64_t seed);

constexpr double kYardFrameRateHz = 5;

/// The passage runs this far along x to each side of the origin.
constexpr double kYardPassageM = 12;

/// A loop of 120 m for a panoramic camera: out of a narrow passage, around a wide yard, and back in from behind to
/// where it began. What is in view is several times farther off outdoors.
Scenario make_yard(std::uint64_t seed);

/// The drive stops at `turn_s`. The robot turns on the spot, and goes back over the same ground at the same pace.
void turn_back(Scenario& scenario, double turn_s);

/// The drive from `start_s` on.
void start_late(Scenario& scenario, double start_s);

}  // namespace cairn
