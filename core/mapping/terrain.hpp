#pragma once

#include <cmath>
#include <span>

#include "core/mapping/layer_fusion.hpp"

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
  static constexpr double kFrontierTurn = radians(2);

  Footing footing = Footing::kUnknown;
  float ground_m = NAN;    ///< The z of the surface that would bear the robot, if it was seen or driven on.
  float top_m = NAN;       ///< The z of the top of an obstacle, as far as it was seen.
  float level_m = NAN;     ///< The z of the floor that it is part of, also under an obstacle and over a drop.
  bool is_driven = false;  ///< The robot has been over it, which is how it is known to be clear.
  bool is_cut = false;     ///< The robot's middle has been here, but something has since come in the way.
  bool is_rough = false;   ///< It is drivable, over a bump of half a step or more.
  std::uint8_t room_cells =
      0;                      ///< If it is drivable: to the nearest hazard or unknown ground, up to `most_room_cells`.
  std::uint8_t frontier = 0;  ///< 0, or it is drivable and the unknown begins near by, at this many `kFrontierTurn`.

  [[nodiscard]] bool is_known() const { return footing != Footing::kUnknown || !std::isnan(ground_m); }
  [[nodiscard]] bool is_clear() const { return footing == Footing::kDrivable || footing == Footing::kTight; }
};

/// One plane for each floor, and at least one. The first has the floor that was seen last, wherever any is known.
using Terrain = std::vector<Plane<TerrainCell>>;

/// A route prefers this much room to any less.
inline int most_room_cells(const MapSettings& settings) {
  return static_cast<int>(std::ceil(settings.robot_radius_m / settings.cell_m)) + 5;
}

/// How far around a window `assess_terrain` reads.
inline int terrain_margin_cells(const MapSettings& settings) { return most_room_cells(settings) + 4; }

/// Elevation and traversability (Wu, Fig. 5). `layers` come newest first.
Terrain assess_terrain(std::span<const PlacedLayer> layers, const CellWindow& window, const MapSettings& settings);

}  // namespace cairn
