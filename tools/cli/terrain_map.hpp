#pragma once

#include "cairn/v1/markers.pb.h"
#include "core/mapping/terrain.hpp"
#include "tools/cli/stored_path.hpp"

namespace cairn {

/// A marker, as it is drawn.
struct MapMark {
  v1::Marker marker;
  Vector3 position;     ///< Among the cells.
  std::string robot{};  ///< Its name, if several have numbered markers of their own.
  std::shared_ptr<const MarkerPicture> picture{};
  bool is_drawn = true;  ///< Otherwise it is too far off.

  /// Its label, led by its robot's name.
  [[nodiscard]] std::string words() const;
};

/// Where the robot could have gone on.
struct Opening {
  MapId map = 0;
  Vector3 position;
  double width_m = 0;
};

/// A whole map's cells, with row 0 at the least y. Maps that are not joined lie side by side in it.
struct TerrainMap {
  /// Rasters with more cells are refused: a square of 350 m at 5 cm.
  static constexpr std::int64_t kMostCells = 50'000'000;

  /// Is given a known cell of a map, with its column and row there.
  using CellVisitor = std::function<void(MapId, const Eigen::Vector2i&, const TerrainCell&)>;

  /// Sets the cells and their corner, cut to the known cells, the path and the marks, which it moves with their maps.
  /// Marks that would make it too large are not drawn, with a warning and a caption.
  /// Throws `InputError`, for `source`, if it is too large even so.
  void lay_out(const std::filesystem::path& source, const std::function<void(const CellVisitor&)>& for_each_cell);

  /// Takes a mission's path and markers, of one map or all.
  void take_from(const MissionReader& reader, const Quaternion& R_level_map, std::optional<MapId> only_map);
  void tell_of_markers_elsewhere(const std::vector<std::uint32_t>& numbers);

  /// That of the start, or else the origin.
  [[nodiscard]] Vector3 start() const { return path.empty() ? Vector3::Zero() : path.front().points.front(); }

  MapSettings settings;
  std::string title{};                 ///< The mission's id.
  Vector2 corner_m = Vector2::Zero();  ///< Of cell (0, 0).
  Plane<TerrainCell> cells{};
  std::vector<Stretch> path{};   ///< Of the body.
  std::vector<Stretch> blind{};  ///< Parts of that.
  double start_heading_rad = 0;  ///< Of the robot,
  double start_dip_rad = 0;      ///< whose camera looked this far below the horizon.
  std::vector<MapMark> marks{};
  std::vector<Opening> openings{};  ///< If the cells have no frontiers.
  bool has_hidden_floors = false;
  std::map<MapId, Eigen::AlignedBox2d> panels{};  ///< Where each map lies. Only the first has its own coordinates.
  std::vector<std::string> captions{};            ///< What a picture of it must say.
};

/// Moves each point as little as it takes to keep it `gap` from those before it.
std::vector<Vector2> spread_apart(std::vector<Vector2> points, double gap);

}  // namespace cairn
