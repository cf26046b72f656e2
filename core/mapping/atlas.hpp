#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>

#include "core/mapping/floor.hpp"
#include "core/mapping/terrain.hpp"

namespace cairn {

struct AtlasOptions {
  Quaternion R_level_map = Quaternion::Identity();  ///< Takes `map` to the frame of the tiles,
  bool finds_level = false;                         ///< or is a first guess at that, for want of an IMU.
  std::size_t most_layers = SIZE_MAX;               ///< In one tile.
  std::size_t cached_submaps = 12;
};

/// A point of the whole mission's track, in the frame of the tiles.
struct TrackVertex : TrackPoint {
  MapId map = 0;
};

/// A mission's submaps, each where the global map has it now. It holds only a few in memory at a time, and puts any
/// tile together when it is asked for.
class Atlas {
 public:
  /// Gives a submap's voxels, or null if they cannot be had.
  using Loader = std::function<std::shared_ptr<const VoxelGrid>(SubmapId)>;

  /// `settings` are completed.
  Atlas(const MapSettings& settings, Loader load, const AtlasOptions& options = {});

  /// Adds a submap, or tells that it has changed. With no `voxels` they are loaded when they are needed.
  void update(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels = nullptr);

  /// Until it is placed, a submap is in no tile. A move of a small part of a cell is ignored.
  void place(SubmapId id, MapId map, const Pose& T_map_submap);

  /// `visit` may hang one on another node.
  void for_each_outline(const std::function<void(SubmapOutline&)>& visit);

  /// Brings the level and the robot's height above the ground up to date, from the submaps that have been in memory,
  /// or from all if it `loads`.
  void find_ground(bool loads = false);
  [[nodiscard]] const Quaternion& R_level_map() const { return R_level_map_; }
  /// Of the body's origin above the ground. Empty until some floor has been seen.
  [[nodiscard]] std::optional<float> ride_m() const { return ride_m_; }

  /// Whether the robot keeps driving through what it has just mapped, which must then be its own parts.
  [[nodiscard]] bool maps_itself() const;

  /// On the ground, oldest first.
  [[nodiscard]] std::vector<TrackVertex> track() const;

  /// Those that have changed, or never been asked for. `take_stale` takes one off the list.
  [[nodiscard]] const std::set<TileKey>& stale() const { return stale_; }
  /// They come in turn, so that none waits for ever.
  std::optional<TileKey> take_stale();

  /// One for each occupied voxel of the stale tiles, which it takes.
  std::vector<Surface> take_surfaces();

  /// The tile's voxels, and no others.
  VoxelGrid voxels(const TileKey& tile);
  Terrain terrain(const TileKey& tile);
  /// The same in steps, each of which makes at most so many layers. Empty if it is to be called again.
  std::optional<Terrain> terrain_within(const TileKey& tile, int new_layers);
  /// Of these submaps alone, newest first, each with its pose in the window's frame.
  Terrain terrain(std::span<const std::pair<SubmapId, Pose>> submaps, const CellWindow& window);

 private:
  /// A square of a layer's cells.
  struct Patch {
    Eigen::Vector3f middle;  ///< In the submap.
    std::uint8_t known_percent = 0;
    bool is_near = false;
  };

  struct Entry {
    SubmapOutline outline;
    std::optional<MapId> map;
    Pose T_map_submap;
    Pose T_level_submap;
    Eigen::AlignedBox3f bounds;  ///< In the level frame.
    std::optional<Floor> floor;
    bool is_floor_stale = true;
    std::optional<std::vector<Patch>> patches;  ///< Where its last layer showed anything.
    bool maps_itself = false;
  };

  template <typename Value>
  using Cache = std::list<std::pair<SubmapId, std::shared_ptr<const Value>>>;  ///< The last used first.

  [[nodiscard]] std::set<TileKey> tiles_of(const Entry& entry) const;
  void move(Entry& entry, MapId map, const Pose& T_map_submap);
  std::shared_ptr<const VoxelGrid> fetch(SubmapId id);
  void survey_floor(Entry& entry, const VoxelGrid& voxels) const;
  void find_level();
  [[nodiscard]] float ride_of(const Entry& entry) const;
  std::optional<PlacedLayer> layer_of(Entry& entry, const Pose& T_grid_submap);
  [[nodiscard]] bool has_layer(const Entry& entry, const Pose& T_grid_submap);
  void note_patches(Entry& entry, const GroundLayer& layer);

  MapSettings settings_;
  double given_height_m_;
  Loader load_;
  AtlasOptions options_;
  Quaternion R_level_map_;
  std::optional<float> ride_m_;
  std::map<SubmapId, Entry> entries_;
  Cache<VoxelGrid> voxels_;
  Cache<GroundLayer> layers_;
  std::set<TileKey> stale_;
  TileKey last_taken_;
};

}  // namespace cairn
