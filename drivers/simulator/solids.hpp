#pragma once

#include <initializer_list>

#include "drivers/simulator/scene.hpp"
#include "drivers/simulator/seeded_random.hpp"

namespace cairn {

/// Three or four corners, anticlockwise as seen from outside.
Face make_face(std::initializer_list<Vector3> corners, const Material& material);

/// A box about the origin of `T_world_box`. Negative half sizes turn it inside out, which makes a room.
void add_box(Scene& scene, const Pose& T_world_box, const Vector3& half_size, Material material);

/// A closed, lumpy solid of twenty faces that fits in the ellipsoid of `half_size`.
void add_rock(Scene& scene, const Pose& T_world_rock, const Vector3& half_size, const Material& material,
              SeededRandom& random);

}  // namespace cairn
