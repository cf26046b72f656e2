#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "core/planning/road_map.hpp"
#include "daemon/mission/stored_mission.hpp"

namespace cairn {

/// Calls `visit` with each pose of every run, in `map`, and with the stamps of the text files. `frame` is "body",
/// "camera", or empty for the mission's own.
void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit);

/// The stretches of that path along which the camera did not track, turned by `R_plot_map`.
std::vector<std::vector<Vector3>> blind_stretches(const MissionReader& reader, const std::string& frame,
                                                  const Quaternion& R_plot_map);

using TileVisitor = std::function<void(const TileKey&, const Terrain&)>;

/// A marker, as it is drawn.
struct MapMark {
  int number = 0;
  MarkerKind kind = MarkerKind::kNote;
  Vector3 position;
  bool is_unconfirmed = false;
};

/// A whole map's cells, with row 0 at the least y.
struct TerrainMap {
  /// Rasters with more cells are refused: a square of 350 m at 5 cm.
  static constexpr std::int64_t kMostCells = 50'000'000;

  /// Sets the cells and their corner, cut to the known cells of the tiles, the path and the marks. Marks that
  /// would make it too large are dropped, with a warning.
  /// Throws `InputError`, for `source`, if it is too large even so.
  void lay_out(const std::filesystem::path& source, const std::function<void(const TileVisitor&)>& for_each_tile);

  MapSettings settings;
  Vector2 corner_m = Vector2::Zero();  ///< Of cell (0, 0).
  Plane<TerrainCell> cells;
  std::vector<Vector3> path;     ///< Of the body.
  double start_heading_rad = 0;  ///< Of the camera's line of sight,
  double start_dip_rad = 0;      ///< which was this far below the horizon.
  std::vector<MapMark> marks{};
  /// Where there are several floors, `lay_out` takes the one nearest to this height, or else the one seen last.
  std::optional<double> floor_m{};
  std::vector<std::vector<Vector3>> blind{};  ///< Stretches of the path.
};

/// A stored mission's dense map, with each submap where the final trajectory puts it.
class DenseMap {
 public:
  DenseMap(const DenseMap&) = delete;  // Its atlas refers to it.
  DenseMap& operator=(const DenseMap&) = delete;

  /// `reader` must outlive it. With `only_map`, the others are left out. Throws `InputError` if there is none.
  DenseMap(const MissionReader& reader, std::filesystem::path mission, std::optional<MapId> only_map = {});

  [[nodiscard]] const MapSettings& settings() const { return outlines_.back().settings; }

  /// From `map` to the frame of `terrain`, whose z is up.
  [[nodiscard]] const Quaternion& R_level_map() const { return ground_.R_level_map(); }

  /// What the user should know of the level and of the robot's own parts. The second is known once `terrain` was made.
  void log_notices() const;

  /// Calls `visit` with each part of the map in turn, in `map`.
  void for_each_part(const std::function<void(const VoxelGrid&)>& visit) const;

  /// One for each occupied voxel, in `map`.
  [[nodiscard]] std::vector<Surface> points() const;

  /// In the frame of `terrain`. Maps that were never merged are laid over each other, unless it `keeps_maps_apart`.
  /// Returns the atlas that made them.
  Atlas for_each_tile(bool keeps_maps_apart, const TileVisitor& visit) const;

  /// Cut to what is known. Throws `InputError` if that is too large.
  [[nodiscard]] TerrainMap terrain(std::optional<double> floor_m = {}) const;

  /// With all its tiles, and its maps apart.
  [[nodiscard]] RoadMap roads() const;

 private:
  [[nodiscard]] Atlas atlas(const AtlasOptions& options) const;
  std::vector<SubmapOutline> place_outlines(std::optional<MapId> only_map);

  const MissionReader& reader_;
  std::filesystem::path mission_;
  std::vector<Pose> T_map_submaps_;  ///< Beside the outlines,
  std::vector<MapId> maps_;          ///< as are these.
  std::vector<SubmapOutline> outlines_;
  Atlas ground_;  ///< With the ground found, and no tile taken.
  mutable bool maps_itself_ = false;
  std::vector<MapMark> marks_;
};

}  // namespace cairn
