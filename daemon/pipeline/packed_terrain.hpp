#pragma once

#include <algorithm>

#include "cairn/grid_cells.hpp"
#include "core/mapping/terrain.hpp"
#include "daemon/pipeline/jobs.hpp"

namespace cairn {

/// As it goes on the wire, but for its time. `terrain` covers `window`, of a grid whose z is up.
inline PackedGrid pack_terrain(const Plane<TerrainCell>& terrain, const CellWindow& window, double cell_m,
                               const Quaternion& R_level_map) {
  const auto known = std::ranges::find_if(terrain.values, &TerrainCell::is_known);
  const double unit_m = cell_m / GridCell::kHeightsInCell;
  // Round, so that the same ground gives the same bytes.
  const double base_unit_m = 10'000 * unit_m;
  const double near_m = known == terrain.values.end() ? NAN : std::fmin(known->ground_m, known->top_m);
  const double base_m = std::isnan(near_m) ? 0 : base_unit_m * std::round(near_m / base_unit_m);
  const auto height = [&](float z_m) {
    return std::isnan(z_m) ? GridCell::kNoHeight
                           : static_cast<std::int16_t>(
                                 std::clamp<double>(std::round((z_m - base_m) / unit_m), -INT16_MAX, INT16_MAX));
  };
  std::vector<GridCell> cells;
  cells.reserve(terrain.values.size());
  std::vector<std::uint32_t> runs{0};
  for (const TerrainCell& cell : terrain.values) {
    cells.push_back({static_cast<std::uint8_t>(cell.footing), height(cell.ground_m), height(cell.top_m)});
    if (cell.is_driven != (runs.size() % 2 == 0)) runs.push_back(0);
    ++runs.back();
  }
  runs.resize(runs.size() / 2 * 2);
  const Vector3 corner(window.first.x() * cell_m, window.first.y() * cell_m, base_m);
  return {0,
          Pose{R_level_map}.inverse() * Pose{.translation = corner},
          cell_m,
          terrain.width,
          pack_cells(cells),
          known == terrain.values.end(),
          std::move(runs)};
}

inline PackedTile pack_tile(const TileKey& key, const Terrain& terrain, double cell_m, const Quaternion& R_level_map,
                            TimeNs time) {
  PackedTile tile{key, {}};
  for (const Plane<TerrainCell>& floor : terrain)
    tile.floors.emplace_back(pack_terrain(floor, key.window(), cell_m, R_level_map)).time = time;
  return tile;
}

}  // namespace cairn
