#include "tools/cli/terrain_map.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/places/reduced_graph.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/program/terminal.hpp"

namespace cairn {
namespace {

constexpr double kPanelGapCells = 40;

using CellBoxes = std::map<MapId, Eigen::AlignedBox2d>;

/// Where a raster passes from one floor to another, it must show no way across.
void mark_seams(Plane<TerrainCell>& cells, double cell_m) {
  constexpr double kSeamCells = 8;
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x) {
      for (const auto& [dx, dy] : {std::pair(-1, 0), {1, 0}, {0, -1}, {0, 1}}) {
        if (cells(x, y).is_clear() && cells.contains(x + dx, y + dy) &&
            cells(x + dx, y + dy).ground_m < cells(x, y).ground_m - kSeamCells * cell_m)
          cells(x, y).footing = Footing::kDrop;
      }
    }
  }
}

Eigen::AlignedBox2d whole_of(const CellBoxes& boxes) {
  Eigen::AlignedBox2d whole;
  for (const auto& [map, shift] : side_by_side(boxes, kPanelGapCells)) whole.extend(boxes.at(map).translated(shift));
  return whole.isEmpty() ? Eigen::AlignedBox2d(Vector2::Zero()) : whole;
}

bool is_too_large(const CellBoxes& boxes) {
  return (whole_of(boxes).sizes().array() + 1).prod() > TerrainMap::kMostCells;
}

}  // namespace

std::string MapMark::words() const {
  return printable(robot.empty() || marker.label().empty() ? robot + marker.label() : robot + ": " + marker.label());
}

std::vector<Vector2> spread_apart(std::vector<Vector2> points, double gap) {
  for (auto point = points.begin(); point != points.end(); ++point) {
    const Vector2 wanted = *point;
    const auto is_near = [&](const Vector2& other) { return (other - *point).norm() < gap; };
    // Above and below first, where its label has room too.
    for (int tried = 0; std::any_of(points.begin(), point, is_near); ++tried) {
      const int ring = 1 + tried / 6;
      const int angle_deg = 90 + 180 * (tried % 2) + 60 * (tried % 6 / 2);
      const double angle_rad = radians(angle_deg);
      *point = wanted + 1.01 * gap * ring * Vector2(std::cos(angle_rad), std::sin(angle_rad));
    }
  }
  return points;
}

void TerrainMap::tell_of_markers_elsewhere(const std::vector<std::uint32_t>& numbers) {
  captions.push_back(
      fmt::format("Markers {} are in other maps, which are not joined to this one.", fmt::join(numbers, ", ")));
}

void TerrainMap::take_from(const MissionReader& reader, const Quaternion& R_level_map, std::optional<MapId> only_map) {
  StoredPath stored(reader, "body", R_level_map, only_map);
  title = as_utf8(reader.id());
  path = std::move(stored.driven);
  blind = std::move(stored.blind);
  const Vector3& sight = stored.first_sight;
  start_heading_rad = std::atan2(stored.first_ahead.y(), stored.first_ahead.x());
  start_dip_rad = std::atan2(-sight.z(), sight.head<2>().norm());
  if (!reader.damage().empty())
    captions.emplace_back("PARTIAL: the mission's file is damaged; 'cairn info' tells what is lost.");
  const std::vector<StoredMarker> markers = reader.markers();
  if (markers.empty()) return;
  MapGraph graph = reader.graph();
  find_covariances(graph);
  std::vector<MarkerPicture> pictures = reader.pictures();
  std::vector<std::uint32_t> elsewhere;
  for (const PlacedMarker& marker : place_markers(markers, graph)) {
    if (only_map && marker.map != only_map) {
      elsewhere.push_back(static_cast<std::uint32_t>(marker.stored.number));
      continue;
    }
    MapMark& mark = marks.emplace_back(MapMark{marker_message(marker), R_level_map * marker.position});
    if (const auto found = std::ranges::find(pictures, marker.stored.number, &MarkerPicture::number);
        found != pictures.end())
      mark.picture = std::make_shared<const MarkerPicture>(std::move(*found));
  }
  if (!elsewhere.empty()) tell_of_markers_elsewhere(elsewhere);
}

void TerrainMap::lay_out(const std::filesystem::path& source,
                         const std::function<void(const CellVisitor&)>& for_each_cell) {
  CellBoxes boxes;
  const auto cell_of = [&](const Vector3& position) -> Vector2 {
    return (position.head<2>() / settings.cell_m).array().floor();
  };
  const auto check_size = [&] {
    if (!is_too_large(boxes)) return;
    const Vector2 size = whole_of(boxes).sizes().array() + 1;
    throw InputError(
        source,
        fmt::format("its map spans {:.0f} by {:.0f} cells, over the limit of {}", size.x(), size.y(), kMostCells),
        "export it as ply or pcd");
  };
  for (const auto& [map, points] : path) {
    for (const Vector3& point : points) boxes[map].extend(cell_of(point));
  }
  check_size();
  std::map<MapId, std::vector<std::pair<Eigen::Vector2i, TerrainCell>>> found;
  for_each_cell([&](MapId map, const Eigen::Vector2i& at, const TerrainCell& cell) {
    boxes[map].extend(found[map].emplace_back(at, cell).first.cast<double>());
  });
  check_size();
  CellBoxes with_marks = boxes;
  for (const MapMark& mark : marks) with_marks[mark.marker.map_id()].extend(cell_of(mark.position));
  if (is_too_large(with_marks)) {
    std::vector<std::uint32_t> numbers;
    for (MapMark& mark : marks) {
      const MapId map = mark.marker.map_id();
      mark.is_drawn = boxes.contains(map) && boxes[map].contains(cell_of(mark.position));
      if (!mark.is_drawn) numbers.push_back(mark.marker.number());
    }
    log_warning(fmt::format(
        "markers {} are left off the raster: they lie so far outside the map that it would have over {} cells. "
        "The list of markers has them",
        fmt::join(numbers, ", "), kMostCells));
    captions.push_back(fmt::format("Markers {} lie too far off to be drawn.", fmt::join(numbers, ", ")));
  } else {
    boxes = with_marks;
  }

  const Eigen::AlignedBox2d whole = whole_of(boxes);
  const std::map<MapId, Vector2> shifts = side_by_side(boxes, kPanelGapCells);
  corner_m = whole.min() * settings.cell_m;
  cells = {static_cast<int>(whole.sizes().x()) + 1, static_cast<int>(whole.sizes().y()) + 1};
  for (const auto& [map, shift] : shifts) {
    const Eigen::Vector2i move = (shift - whole.min()).cast<int>();
    for (const auto& [at, cell] : found[map]) cells(at.x() + move.x(), at.y() + move.y()) = cell;
    panels[map] = {(boxes[map].min() + shift) * settings.cell_m,
                   (boxes[map].max() + shift + Vector2::Ones()) * settings.cell_m};
  }
  for (std::vector<Stretch>* stretches : {&path, &blind}) {
    for (auto& [map, points] : *stretches) {
      for (Vector3& point : points) point.head<2>() += shifts.at(map) * settings.cell_m;
    }
  }
  const auto move = [&](MapId map, Vector3& position) {
    if (shifts.contains(map)) position.head<2>() += shifts.at(map) * settings.cell_m;
  };
  for (MapMark& mark : marks) move(mark.marker.map_id(), mark.position);
  for (Opening& opening : openings) move(opening.map, opening.position);
  if (panels.size() > 1) captions.emplace_back(kApartCaption);
  mark_seams(cells, settings.cell_m);
}

}  // namespace cairn
