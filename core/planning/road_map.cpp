#include "core/planning/road_map.hpp"

#include <algorithm>

namespace cairn {

void RoadMap::put(const TileKey& key, const Terrain& terrain) {
  tiles.erase(key);
  const auto matters = [](const TerrainCell& cell) { return cell.footing == Footing::kDrivable || cell.is_cut; };
  for (const Plane<TerrainCell>& floor : terrain) {
    if (std::ranges::none_of(floor.values, matters)) continue;
    std::ranges::transform(floor.values, tiles[key].emplace_back().begin(), [&](const TerrainCell& cell) {
      if (!matters(cell)) return Spot{};
      const double height = std::round(2 * cell.level_m / settings.cell_m);
      return Spot{static_cast<std::int16_t>(std::clamp<double>(height, INT16_MIN, INT16_MAX)), cell.room_cells,
                  cell.is_rough, cell.footing != Footing::kDrivable, cell.frontier};
    });
  }
}

}  // namespace cairn
