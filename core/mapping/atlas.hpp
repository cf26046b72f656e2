#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>

#include "core/mapping/submap.hpp"
#include "core/mapping/terrain.hpp"

namespace cairn {

/// A mission's submaps, each where the global map has it now. It holds the voxels of only a few at a time, and puts
/// any tile together when it is asked for.
class Atlas {
 public:
  /// Gives a submap's voxels, or null if they cannot be had.
  using Loader = std::function<std::shared_ptr<const VoxelGrid>(SubmapId)>;

  /// `settings` are completed. A tile is made of at most the newest `most_layers` submaps that reach it.
  Atlas(const MapSettings& settings, Loader load, std::size_t most_layers);

  /// Adds a submap, or tells that it has changed. With no `voxels` they are loaded when they are needed.
  void update(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels = nullptr);

  /// Until it is placed, a submap counts for nothing. A move of a small part of a cell is ignored.
  void place(SubmapId id, MapId map, const Pose& T_grid_submap);

  void for_each_outline(const std::function<void(const SubmapOutline&)>& visit) const;

  /// Those that have changed, or never been asked for. `take_stale` takes one off the list.
  [[nodiscard]] const std::set<TileKey>& stale() const { return stale_; }
  /// They come in turn, so that none waits for ever.
  std::optional<TileKey> take_stale();

  /// One for each occupied voxel of the stale tiles, which it takes.
  std::vector<Surface> take_surfaces();

  /// The tile's voxels, and no others.
  VoxelGrid voxels(const TileKey& tile);
  Plane<TerrainCell> terrain(const TileKey& tile);

 private:
  struct Entry {
    SubmapOutline outline;
    std::optional<MapId> map;
    Pose T_grid_submap;
    Eigen::AlignedBox3f bounds;  ///< In the grid's frame.
  };

  void mark_stale(Entry& entry);
  const VoxelGrid* fetch(SubmapId id);
  VoxelGrid compose(MapId map, const Eigen::AlignedBox3f& window, std::vector<Eigen::Vector3f>& path);

  MapSettings settings_;
  Loader load_;
  std::size_t most_layers_;
  std::map<SubmapId, Entry> entries_;
  std::list<std::pair<SubmapId, std::shared_ptr<const VoxelGrid>>> cache_;  ///< The last used first.
  std::set<TileKey> stale_;
  TileKey last_taken_;
};

}  // namespace cairn
