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

/// Any heading, and a tilt of up to `most_tilt_deg` about each level axis.
Quaternion random_attitude(double most_tilt_deg, SeededRandom& random);

/// Well textured, with chips of a contrast in the given range.
Material random_material(double least_contrast, double most_contrast, SeededRandom& random);

/// A rock that lies at `place` on a floor.
void add_stone(Scene& scene, const Vector3& place, double radius_m, SeededRandom& random);

}  // namespace cairn
