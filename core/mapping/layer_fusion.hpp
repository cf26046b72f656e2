#pragma once

#include <span>

#include "core/mapping/ground_layer.hpp"
#include "core/mapping/tile_key.hpp"

namespace cairn {

struct PlacedLayer {
  std::shared_ptr<const GroundLayer> layer;
  Pose T_grid_layer;  ///< Nearly level.
};

/// What the layers of one floor say of a cell together. An age counts layers back from the newest.
struct FusedCell {
  using Age = std::uint16_t;
  static constexpr Age kNever = UINT16_MAX;

  float level_m = NAN;
  float top_m = NAN;  ///< Of an obstacle.
  Age ground = kNever;
  Age hazard = kNever;  ///< An obstacle, or else a drop.
  Age passed = kNever;  ///< These are as in `LayerCell`.
  Age driven = kNever;
  Age middle = kNever;
  bool is_near = false;    ///< Its hazard, or else its ground, was seen from near by.
  bool is_mirror = false;  ///< It looked like a drop, and then the robot drove over it.
};

/// One plane for each floor in the window, the newest layer's first. `layers` come newest first. Those that show one
/// floor at different heights are shifted to agree, so that drift makes no step.
std::vector<Plane<FusedCell>> fuse_layers(std::span<const PlacedLayer> layers, const CellWindow& window,
                                          const MapSettings& settings);

}  // namespace cairn
