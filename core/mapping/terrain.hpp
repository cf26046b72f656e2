#pragma once

#include <cmath>
#include <span>

#include "core/mapping/depth_map.hpp"
#include "core/mapping/map_settings.hpp"
#include "core/mapping/tile_key.hpp"
#include "core/mapping/voxel_grid.hpp"

namespace cairn {

/// The values are those on the wire.
enum class Footing : std::uint8_t {
  kUnknown = 0,
  kDrivable = 1,  ///< The robot may have its middle here.
  kTight = 2,     ///< Clear ground, but too near a hazard or the unknown for that.
  kObstacle = 3,  ///< Something between the step height and the robot's, or the upper edge of too high a step.
  kDrop = 4,      ///< Empty air where the ground should go on.
  kSteep = 5,
};

struct TerrainCell {
  Footing footing = Footing::kUnknown;
  float ground_m = NAN;  ///< The z of the surface that would bear the robot, if it was seen.
  float top_m = NAN;     ///< The z of the top of an obstacle, as far as it was seen.

  [[nodiscard]] bool is_known() const { return footing != Footing::kUnknown || !std::isnan(ground_m); }
  [[nodiscard]] bool is_clear() const { return footing == Footing::kDrivable || footing == Footing::kTight; }
};

/// The part of space that `assess_terrain` reads, at any height.
Eigen::AlignedBox3f terrain_source(const CellWindow& window, const MapSettings& settings);

/// Elevation and traversability (Wu, Fig. 5). `path` is where the camera has been, oldest first, and not empty: of
/// several levels, the one nearest to it is taken.
Plane<TerrainCell> assess_terrain(const VoxelGrid& grid, std::span<const Eigen::Vector3f> path,
                                  const CellWindow& window, const MapSettings& settings);

}  // namespace cairn
