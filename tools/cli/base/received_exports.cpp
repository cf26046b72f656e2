#include <fmt/format.h>

#include "cairn/grid_cells.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/mission/output_file.hpp"
#include "tools/cli/base/fleet.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

/// Each in the map that it is shown in.
v1::Markers markers_of(const Fleet::View& robot) {
  auto markers = robot.mission.newest<v1::Markers>();
  for (v1::Marker& marker : *markers.mutable_markers()) {
    const auto [map, T_shown_map] = robot.place(marker.map_id());
    v1::Transform moved;
    fill(moved, T_shown_map * Pose{.translation = vector_in(marker.position())});
    marker.set_map_id(map);
    *marker.mutable_position() = moved.position();
    if (marker.origin_robot().empty()) marker.set_origin_robot(robot.name);
  }
  return markers;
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
      const TerrainCell known{.footing = static_cast<Footing>(cell.footing),
                              .ground_m = height_m(cell.ground),
                              .top_m = height_m(cell.top),
                              .level_m = height_m(cell.ground),
                              .room_cells = static_cast<std::uint8_t>(cell.footing == v1::FOOTING_DRIVABLE ? 1 : 0)};
      if (known.is_known()) visit({x, y}, known);
    }
  }
}

/// Lays the robots' messages out as one map.
class ReceivedTerrain {
 public:
  ReceivedTerrain(const std::vector<Fleet::View>& robots, std::optional<MapId> only_map)
      : robots_(robots), only_map_(only_map) {
    for (const Fleet::View& robot : robots) {
      const std::vector<v1::MapTile>& own = tiles_.emplace_back(robot.mission.tiles());
      levels_.push_back(own.empty() ? Quaternion::Identity()
                                    : pose_in(own.back().grid().origin()).rotation.conjugate());
      if (!own.empty() && map.settings.cell_m == 0) map.settings.cell_m = own.back().grid().cell_m();
      map.title += (map.title.empty() ? "" : ", ") + robot.mission.id();
    }
    map.settings = map.settings.completed(0);
    for (const Fleet::View& robot : robots) add_lines_and_marks(robot);
    if (!elsewhere_.empty()) map.tell_of_markers_elsewhere(elsewhere_);
    map.lay_out("the map", [this](const TerrainMap::CellVisitor& visit) { visit_cells(visit); });
  }

  TerrainMap map;

 private:
  [[nodiscard]] Pose level_of(MapId shown) const {
    return {levels_[std::clamp<std::size_t>(shown / Fleet::kMapsOfARobot, 0, levels_.size() - 1)]};
  }
  [[nodiscard]] bool is_wanted(MapId shown) const { return !only_map_ || shown == only_map_; }

  void add_lines_and_marks(const Fleet::View& robot) {
    const auto path = robot.mission.newest<v1::Trajectory>();
    for (const v1::PathSegment& segment : path.segments()) {
      const auto [shown, T_shown_map] = robot.place(segment.map_id());
      if (!is_wanted(shown) || segment.positions_size() < 3) continue;
      Stretch& stretch = map.path.emplace_back(Stretch{shown});
      for (int at = 0; at + 2 < segment.positions_size(); at += 3)
        stretch.points.push_back(level_of(shown) * T_shown_map *
                                 Vector3(Eigen::Vector3f(segment.positions().data() + at).cast<double>()));
    }
    const auto frontiers = robot.mission.newest<v1::Frontiers>();
    for (const v1::Frontier& frontier : frontiers.frontiers()) {
      const auto [shown, T_shown_map] = robot.place(frontiers.map_id());
      if (is_wanted(shown))
        map.openings.push_back(
            {shown, level_of(shown) * T_shown_map * vector_in(frontier.position()), frontier.width_m()});
    }
    const v1::Markers markers = markers_of(robot);
    for (const v1::Marker& marker : markers.markers()) {
      if (!is_wanted(marker.map_id())) {
        elsewhere_.push_back(marker.number());
        continue;
      }
      MapMark& mark = map.marks.emplace_back(MapMark{marker, level_of(marker.map_id()) * vector_in(marker.position())});
      if (robots_.size() > 1) mark.robot = robot.name;
      const ReceivedMission::Pictures& pictures = robot.mission.pictures();
      if (const auto found = pictures.find(static_cast<std::int32_t>(marker.number())); found != pictures.end())
        mark.picture = found->second;
    }
  }

  void visit_cells(const TerrainMap::CellVisitor& visit) {
    for (std::size_t robot = 0; robot < robots_.size(); ++robot) {
      for (const v1::MapTile& tile : tiles_[robot]) {
        const std::pair<MapId, Pose> place = robots_[robot].place(tile.map_id());
        if (!is_wanted(place.first)) continue;
        map.has_hidden_floors |= tile.other_floors_size() > 0;
        visit_grid(tile.grid(), level_of(place.first) * place.second * pose_in(tile.grid().origin()),
                   map.settings.cell_m,
                   [&](const Eigen::Vector2i& at, const TerrainCell& cell) { visit(place.first, at, cell); });
      }
    }
  }

  const std::vector<Fleet::View>& robots_;
  std::optional<MapId> only_map_;
  std::vector<std::vector<v1::MapTile>> tiles_;
  std::vector<Quaternion> levels_;
  std::vector<std::uint32_t> elsewhere_;
};

}  // namespace

std::vector<std::string> export_received(const std::vector<Fleet::View>& robots, const ExportOptions& options) {
  const std::string& format = options.format;
  if (std::ranges::count(kReceivedExports, format) == 0 && format != "ros-map")
    throw InputError(format, "it needs the mission's own folder", "copy that from the robot, and open it");
  std::vector<std::string> gaps;
  v1::Markers markers;
  for (const Fleet::View& robot : robots) {
    markers.MergeFrom(markers_of(robot));
    for (const std::string& gap : robot.mission.gaps(Clock::now()))
      gaps.push_back(fmt::format("PARTIAL: {}{}.", robots.size() > 1 ? robot.name + ": " : "", gap));
  }
  if (format == "csv") {
    write_or_throw(options.out, marker_table(markers));
    return gaps;
  }
  std::optional<MapId> only_map = options.chosen_map();
  TerrainMap map = ReceivedTerrain(robots, only_map).map;
  if (map.panels.size() > 1 && options.holds_one_map()) map = ReceivedTerrain(robots, map.panels.begin()->first).map;
  if (format != "report" && format != "geojson" && std::ranges::none_of(map.cells.values, &TerrainCell::is_known))
    throw InputError("the map", "no tile has come yet", "wait for the first");
  map.captions.insert(map.captions.begin(), gaps.begin(), gaps.end());
  write_from_above(map, options);
  return gaps;
}

}  // namespace cairn
