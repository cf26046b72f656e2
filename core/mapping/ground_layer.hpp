#pragma once

#include <cmath>

#include "core/mapping/depth_map.hpp"
#include "core/mapping/submap.hpp"

namespace cairn {

/// What one submap shows of one cell.
struct LayerCell {
  static constexpr int kBins = 16;

  float level_m = NAN;         ///< Of the ground if that was seen, and otherwise of the nearest that was.
  float highest_m = NAN;       ///< The highest surface that the robot would run into,
  float top_m = NAN;           ///< and the top of the thing that it is part of.
  std::uint16_t free_air = 0;  ///< A bit for each bin of height; see `GroundLayer::is_free`.
  bool is_ground : 1 = false;
  bool is_drop : 1 = false;
  bool is_near : 1 = false;    ///< To the track, so it was seen well.
  bool is_passed : 1 = false;  ///< The robot was over it,
  bool is_driven : 1 = false;  ///< and knew where it was.
  bool is_middle : 1 = false;  ///< Its middle was.

  [[nodiscard]] bool is_obstacle() const { return !std::isnan(highest_m); }
  [[nodiscard]] bool is_known() const { return is_ground || is_drop || is_passed || is_obstacle(); }
};

/// A submap seen from above: the ground that is joined to its track, and what is on it. So it has one floor.
struct GroundLayer {
  /// `levelling` turns the submap's z up. The body's origin rides `ride_height_m` above the ground.
  GroundLayer(const VoxelGrid& voxels, const std::vector<TrackPoint>& track, const MapSettings& settings,
              const Quaternion& levelling, float ride_height_m);

  /// Whether it saw through the air over `cell` at that height.
  [[nodiscard]] bool is_free(const LayerCell& cell, float z_m) const {
    const float bin = (z_m - cell.level_m + depth_m) / bin_m;
    return bin >= 0 && bin < LayerCell::kBins && (cell.free_air >> static_cast<unsigned>(bin) & 1U) != 0;
  }

  Quaternion R_layer_submap;
  float ride_m;
  float depth_m;      ///< The bins start this far below a cell's level,
  float bin_m;        ///< and end at the robot's height.
  float track_m = 0;  ///< The mean level of its track.
  Eigen::Array2i first = Eigen::Array2i::Zero();
  Plane<LayerCell> cells;
  std::vector<Eigen::Array2i> hazards;  ///< In `cells`.
  int obstacles_driven_through = 0;     ///< Cells.
};

}  // namespace cairn
