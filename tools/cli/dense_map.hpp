#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "core/planning/road_map.hpp"
#include "tools/cli/terrain_map.hpp"

namespace cairn {

using TileVisitor = std::function<void(const TileKey&, const Terrain&)>;

/// A stored mission's dense map, with each submap where the final trajectory puts it.
class DenseMap {
 public:
  DenseMap(const DenseMap&) = delete;  // Its atlas refers to it.
  DenseMap& operator=(const DenseMap&) = delete;

  /// `reader` must outlive it. With `only_map`, the others are left out. Throws `InputError` if there is none.
  DenseMap(const MissionReader& reader, std::filesystem::path mission, std::optional<MapId> only_map = {});

  [[nodiscard]] const MapSettings& settings() const { return outlines_.back().settings; }

  /// Those that have a dense map.
  [[nodiscard]] std::set<MapId> maps() const { return {maps_.begin(), maps_.end()}; }

  /// From `map` to the frame of `terrain`, whose z is up.
  [[nodiscard]] const Quaternion& R_level_map() const { return ground_.R_level_map(); }

  /// What the user should know of the level and of the robot's own parts. The second is known once `terrain` was made.
  void log_notices() const;

  /// Calls `visit` with each part of the first map in turn, in `map`.
  void for_each_part(const std::function<void(const VoxelGrid&)>& visit) const;

  /// One for each occupied voxel of the first map, in `map`.
  [[nodiscard]] std::vector<Surface> points() const;

  /// In the level frame. Returns the atlas that made them.
  Atlas for_each_tile(const TileVisitor& visit) const;

  /// Cut to what is known. Where there are several floors, it takes the one nearest to `floor_m`, or else the one seen
  /// last. Throws `InputError` if it is too large.
  [[nodiscard]] TerrainMap terrain(std::optional<double> floor_m = {}) const;

  /// With all its tiles.
  [[nodiscard]] RoadMap roads() const;

 private:
  [[nodiscard]] Atlas atlas(const AtlasOptions& options, bool is_first_only) const;
  std::vector<SubmapOutline> place_outlines();

  const MissionReader& reader_;
  std::filesystem::path mission_;
  std::optional<MapId> only_map_;
  std::vector<Pose> T_map_submaps_;  ///< Beside the outlines,
  std::vector<MapId> maps_;          ///< as are these.
  std::vector<SubmapOutline> outlines_;
  Atlas ground_;  ///< With the ground found, and no tile taken.
  mutable bool maps_itself_ = false;
};

}  // namespace cairn
