#include "tools/cli/terrain_map.hpp"

#include <fmt/format.h>

#include <algorithm>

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
  for (const MapMark& mark : marks) with_marks[mark.map].extend(cell_of(mark.position));
  if (is_too_large(with_marks)) {
    std::vector<int> numbers;
    std::erase_if(marks, [&](const MapMark& mark) {
      if (boxes.contains(mark.map) && boxes[mark.map].contains(cell_of(mark.position))) return false;
      numbers.push_back(mark.number);
      return true;
    });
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
  for (MapMark& mark : marks) mark.position.head<2>() += shifts.at(mark.map) * settings.cell_m;
  if (panels.size() > 1) captions.emplace_back(kApartCaption);
  mark_seams(cells, settings.cell_m);
}

}  // namespace cairn
