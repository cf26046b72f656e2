#pragma once

#include <span>

#include "core/mapping/submap.hpp"

// Finds which way is up, and how far the robot rides above the ground, from the floor and from the motion.

namespace cairn {

/// A unit vector that is probably level.
struct LevelLine {
  Vector3 direction = Vector3::UnitX();
  double weight = 0;  ///< Up to 1.
};

/// The plane that one submap's track runs over, in the submap's frame.
struct Floor {
  std::array<LevelLine, 2> lines{};
  float ride_m = 0;      ///< Of the body's origin above it.
  float support = 0;     ///< How many cells show it. Those that are not under the track count little.
  bool is_sure = false;  ///< Much of it is under the track, which keeps its height above it.
};

/// Its normal is within `most_tilt_rad` of the submap's z. With no such plane, it has no support.
Floor find_floor(const VoxelGrid& voxels, const SubmapOutline& outline, double most_tilt_rad);

/// The line from one place of the track to another. Short ones count little.
LevelLine chord(const Vector3& from, const Vector3& to, double cell_m);

/// The unit vector across most of the `lines`, of which ramps may be a good part. What they leave open is as `guess`.
Vector3 find_up(std::span<const LevelLine> lines, const Vector3& guess);

}  // namespace cairn
