#pragma once

#include "core/mapping/terrain.hpp"
#include "tools/cli/stored_path.hpp"

namespace cairn {

/// A marker, as it is drawn.
struct MapMark {
  int number = 0;
  MarkerKind kind = MarkerKind::kNote;
  MapId map = 0;
  Vector3 position;
  bool is_unconfirmed = false;
  std::string label{};
};

/// A whole map's cells, with row 0 at the least y. Maps that are not joined lie side by side in it.
struct TerrainMap {
  /// Rasters with more cells are refused: a square of 350 m at 5 cm.
  static constexpr std::int64_t kMostCells = 50'000'000;

  /// Is given a known cell of a map, with its column and row there.
  using CellVisitor = std::function<void(MapId, const Eigen::Vector2i&, const TerrainCell&)>;

  /// Sets the cells and their corner, cut to the known cells, the path and the marks, which it moves with their maps.
  /// Marks that would make it too large are dropped, with a warning and a caption.
  /// Throws `InputError`, for `source`, if it is too large even so.
  void lay_out(const std::filesystem::path& source, const std::function<void(const CellVisitor&)>& for_each_cell);

  /// That of the start, or else the origin.
  [[nodiscard]] Vector3 start() const { return path.empty() ? Vector3::Zero() : path.front().points.front(); }

  MapSettings settings;
  Vector2 corner_m = Vector2::Zero();  ///< Of cell (0, 0).
  Plane<TerrainCell> cells{};
  std::vector<Stretch> path{};   ///< Of the body.
  std::vector<Stretch> blind{};  ///< Parts of that.
  double start_heading_rad = 0;  ///< Of the camera's line of sight,
  double start_dip_rad = 0;      ///< which was this far below the horizon.
  std::vector<MapMark> marks{};
  std::map<MapId, Eigen::AlignedBox2d> panels{};  ///< Where each map lies. Only the first has its own coordinates.
  std::vector<std::string> captions{};            ///< What a picture of it must say.
};

}  // namespace cairn
