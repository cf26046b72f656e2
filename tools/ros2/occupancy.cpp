#include "tools/ros2/occupancy.hpp"

#include "cairn/grid_cells.hpp"

namespace cairn {
namespace {

constexpr std::uint8_t kUnknown = 255;

std::uint8_t value_of(const GridCell& cell) {
  if (cell.footing == v1::FOOTING_UNKNOWN) return kUnknown;
  // A costmap keeps its own distance from hazards.
  return cell.footing == v1::FOOTING_DRIVABLE || cell.footing == v1::FOOTING_TIGHT ? 0 : 100;
}

}  // namespace

Pose pose_of(const v1::Transform& transform) {
  const v1::Quaternion& turn = transform.orientation();
  const v1::Vector3& place = transform.position();
  return {Quaternion(turn.w(), turn.x(), turn.y(), turn.z()), Vector3(place.x(), place.y(), place.z())};
}

Occupancy occupancy_of(const v1::Grid& grid) {
  const auto cells = unpack_cells(grid.cells(), grid.width(), grid.height());
  if (!cells) return {};
  Occupancy occupancy{pose_of(grid.origin()), grid.cell_m(), grid.width(), grid.height()};
  std::ranges::transform(*cells, std::back_inserter(occupancy.cells), value_of);
  return occupancy;
}

void TileSheet::put(const v1::MapTile& tile) {
  v1::MapTile& kept = tiles_[{tile.map_id(), tile.x(), tile.y()}];
  if (tile.version() >= kept.version()) kept = tile;
}

Occupancy TileSheet::join(int map_id, const Vector3& robot) const {
  Occupancy whole{.origin = {}, .cell_m = 1, .width = 1, .height = 1, .cells = {kUnknown}};
  std::vector<std::pair<Eigen::Vector2i, Occupancy>> parts;
  Eigen::AlignedBox2i box;
  for (const auto& [key, tile] : tiles_) {
    Occupancy part = key[0] == map_id ? occupancy_of(tile.grid()) : Occupancy();
    if (part.cells.empty()) continue;
    const Quaternion R_level_map = part.origin.rotation.conjugate();
    const Eigen::Vector2d corner = (R_level_map * part.origin.translation).head<2>() / part.cell_m;
    if (!((corner - (R_level_map * robot).head<2>() / part.cell_m).lpNorm<Eigen::Infinity>() <= kReachCells)) {
      whole.is_cropped = true;
      continue;
    }
    const Eigen::Vector2i cell = corner.array().round().cast<int>();
    box.extend(cell).extend(cell + Eigen::Vector2i(part.width, part.height));
    parts.emplace_back(cell, std::move(part));
  }
  if (parts.empty()) return whole;

  const Occupancy& first = parts.front().second;
  whole.cell_m = first.cell_m;
  whole.origin = {first.origin.rotation,
                  first.origin.rotation * Vector3(box.min().x(), box.min().y(), 0) * first.cell_m};
  whole.width = static_cast<std::uint32_t>(box.sizes().x());
  whole.height = static_cast<std::uint32_t>(box.sizes().y());
  whole.cells.assign(std::size_t{whole.width} * whole.height, kUnknown);
  for (const auto& [cell, part] : parts) {
    const Eigen::Vector2<std::size_t> at = (cell - box.min()).cast<std::size_t>();
    for (std::size_t y = 0; y < part.height; ++y)
      std::copy_n(&part.cells[y * part.width], part.width, &whole.cells[(at.y() + y) * whole.width + at.x()]);
  }
  return whole;
}

}  // namespace cairn
