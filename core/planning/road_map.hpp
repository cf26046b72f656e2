#pragma once

#include <map>

#include "core/mapping/atlas.hpp"

namespace cairn {

/// Where the robot can be, for searching: the drivable cells of every floor, and its own track. All is in the frame of
/// the tiles.
struct RoadMap {
  static constexpr int kSheetCells = TileKey::kCells * TileKey::kCells;

  /// The members are those of `TerrainCell`.
  struct Spot {
    std::int16_t height = 0;  ///< In halves of a cell.
    std::uint8_t room_cells : 6 = 0;
    bool is_rough : 1 = false;
    bool is_cut : 1 = false;
    std::uint8_t frontier = 0;
  };
  using Sheet = std::array<Spot, kSheetCells>;

  /// Replaces a tile.
  void put(const TileKey& key, const Terrain& terrain);

  MapSettings settings;
  Quaternion R_level_map = Quaternion::Identity();
  std::vector<TrackVertex> track{};
  std::map<TileKey, std::vector<Sheet>> tiles{};  ///< Only the floors that have a drivable or a cut cell.
};

}  // namespace cairn
