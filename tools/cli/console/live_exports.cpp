#include <fmt/format.h>

#include "cairn/grid_cells.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/mission/output_file.hpp"
#include "tools/cli/console/fleet.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

std::vector<v1::MapTile> tiles_in(const MessageCache& cache) {
  std::vector<v1::MapTile> tiles;
  for (SharedMessage encoded = cache.tile_after({}); encoded; encoded = cache.tile_after(encoded->cursor))
    tiles.push_back(std::get<v1::MapTile>(message_of(*encoded)));
  std::erase_if(tiles, [](const v1::MapTile& tile) { return !tile.has_grid(); });
  return tiles;
}

/// Those of all the robots, each in the map that it is shown in.
v1::Markers markers_of(const std::vector<Fleet::View>& robots) {
  v1::Markers all;
  for (const Fleet::View& robot : robots) {
    auto own = newest<v1::Markers>(robot.cache);
    for (v1::Marker& marker : *own.mutable_markers()) {
      const auto [map, T_shown_map] = robot.place(marker.map_id());
      marker.set_map_id(map);
      v1::Transform moved;
      fill(moved, T_shown_map * Pose{.translation = vector_in(marker.position())});
      *marker.mutable_position() = moved.position();
      if (marker.origin_robot().empty()) marker.set_origin_robot(robot.name);
      *all.add_markers() = marker;
    }
  }
  return all;
}

/// Gives each cell of `cell_m` in the level frame that a known cell of the grid lies under.
void visit_grid(const v1::Grid& grid, const Pose& T_level_grid, double cell_m,
                const std::function<void(const Eigen::Vector2i&, const TerrainCell&)>& visit) {
  const auto cells = unpack_cells(grid.cells(), TileKey::kCells, TileKey::kCells);
  if (!cells) return;
  Eigen::AlignedBox2i box;
  for (int corner = 0; corner < 4; ++corner) {
    const Vector3 at = T_level_grid * Vector3(Eigen::Vector3i(corner % 2, corner / 2, 0).cast<double>() *
                                              TileKey::kCells * grid.cell_m());
    box.extend((at.head<2>() / cell_m).array().floor().cast<int>().matrix());
  }
  const Pose T_grid_level = T_level_grid.inverse();
  for (int y = box.min().y(); y <= box.max().y(); ++y) {
    for (int x = box.min().x(); x <= box.max().x(); ++x) {
      const Vector3 place =
          T_grid_level * Vector3((x + 0.5) * cell_m, (y + 0.5) * cell_m, T_level_grid.translation.z());
      const Eigen::Array2i at = (place.head<2>() / grid.cell_m()).array().floor().cast<int>();
      if (at.minCoeff() < 0 || at.maxCoeff() >= TileKey::kCells) continue;
      const GridCell& cell = (*cells)[at.y() * TileKey::kCells + at.x()];
      const auto height_m = [&](std::int16_t height) {
        const Vector3 point(place.x(), place.y(), height * grid.cell_m() / GridCell::kHeightsInCell);
        return height == GridCell::kNoHeight ? NAN : static_cast<float>((T_level_grid * point).z());
      };
      const TerrainCell known{static_cast<Footing>(cell.footing), height_m(cell.ground), height_m(cell.top)};
      if (known.is_known()) visit({x, y}, known);
    }
  }
}

TerrainMap live_terrain(const std::vector<Fleet::View>& robots, std::optional<MapId> only_map) {
  std::vector<std::vector<v1::MapTile>> tiles;
  std::vector<Quaternion> levels;
  TerrainMap map;
  for (const Fleet::View& robot : robots) {
    const std::vector<v1::MapTile>& own = tiles.emplace_back(tiles_in(robot.cache));
    levels.push_back(own.empty() ? Quaternion::Identity() : pose_in(own.back().grid().origin()).rotation.conjugate());
    if (!own.empty() && map.settings.cell_m == 0) map.settings.cell_m = own.back().grid().cell_m();
  }
  if (map.settings.cell_m == 0) throw InputError("the map", "no tile has come yet", "wait for the first");
  const auto level_of = [&](MapId shown) {
    return Pose{levels[std::clamp<std::size_t>(shown / Fleet::kMapsOfARobot, 0, levels.size() - 1)]};
  };
  const auto is_wanted = [&](MapId shown) { return !only_map || shown == only_map; };
  for (const Fleet::View& robot : robots) {
    const auto path = newest<v1::Trajectory>(robot.cache);
    for (const v1::PathSegment& segment : path.segments()) {
      const auto [shown, T_shown_map] = robot.place(segment.map_id());
      if (!is_wanted(shown) || segment.positions_size() < 3) continue;
      Stretch& stretch = map.path.emplace_back(Stretch{shown});
      for (int at = 0; at + 2 < segment.positions_size(); at += 3)
        stretch.points.push_back(level_of(shown) * T_shown_map *
                                 Vector3(Eigen::Vector3f(segment.positions().data() + at).cast<double>()));
    }
  }
  const v1::Markers markers = markers_of(robots);
  for (const v1::Marker& marker : markers.markers()) {
    if (!is_wanted(marker.map_id())) continue;
    map.marks.push_back(
        {static_cast<int>(marker.number()), static_cast<MarkerKind>(marker.kind()), marker.map_id(),
         level_of(marker.map_id()) * vector_in(marker.position()), marker.is_unconfirmed(),
         robots.size() > 1 ? fmt::format("{}: {}", marker.origin_robot(), marker.label()) : marker.label()});
  }
  map.lay_out("the map", [&](const TerrainMap::CellVisitor& visit) {
    for (std::size_t robot = 0; robot < robots.size(); ++robot) {
      for (const v1::MapTile& tile : tiles[robot]) {
        const std::pair<MapId, Pose> place = robots[robot].place(tile.map_id());
        if (!is_wanted(place.first)) continue;
        visit_grid(tile.grid(), level_of(place.first) * place.second * pose_in(tile.grid().origin()),
                   map.settings.cell_m,
                   [&](const Eigen::Vector2i& at, const TerrainCell& cell) { visit(place.first, at, cell); });
      }
    }
  });
  return map;
}

}  // namespace

void export_live(const std::vector<Fleet::View>& robots, const ExportOptions& options) {
  const std::string& format = options.format;
  if (format == "csv") return write_or_throw(options.out, marker_table(markers_of(robots)));
  if (format == "geotiff") return write_rescue_geotiff(live_terrain(robots, options.chosen_map()), options.out);
  if (format != "dem")
    throw InputError(format, "it needs the mission's folder", "copy that from the robot, and open it");
  const MapId own = robots.front().place(newest<v1::Pose>(robots.front().cache).map_id()).first;
  write_dem(live_terrain(robots, options.chosen_map().value_or(own)), options.out);
}

}  // namespace cairn
