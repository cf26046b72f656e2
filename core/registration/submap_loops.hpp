#pragma once

#include <deque>
#include <functional>

#include "core/places/global_map.hpp"
#include "core/registration/register_clouds.hpp"
#include "core/registration/surface_features.hpp"

namespace cairn {

/// Null if they cannot be had now.
using VoxelLoader = std::function<std::shared_ptr<const VoxelGrid>(SubmapId)>;

/// Of what a submap saw, in `map`. The camera looks ahead, so that is the end of its path.
Vector3 middle_of(const SubmapOutline& outline, const GraphNode& node);

/// Takes a pose between two submaps to one between the nodes that they hang on.
UncertainPose between_nodes(const SubmapOutline& first, const SubmapOutline& second,
                            const UncertainPose& T_first_second);

/// Closes loops over ground that was passed in another direction, which no place shows, by registering each finished
/// submap with older ones. It also undoes a merge that they contradict.
class SubmapLoops {
 public:
  /// `earlier` are those of earlier runs.
  SubmapLoops(const std::vector<SubmapOutline>& earlier, VoxelLoader load);

  /// After each step of the global map.
  void follow(const MapChanges& changes);

  /// Finds the features of the nearest submap that needs them, if any does. Those of other maps do, or all if it is to
  /// `describe_all`. The others' are freed.
  bool describe_one(const MapGraph& graph, bool describe_all = false);

  /// Overwrites `changes`.
  void add(const Submap& submap, GlobalMap& map, MapChanges& changes);

  /// Those that are described, in order of id.
  [[nodiscard]] std::vector<PlacedGround> ground(const MapGraph& graph) const;

 private:
  struct Search;
  struct Known {
    SubmapOutline outline;  ///< Without its track.
    std::shared_ptr<const std::vector<SurfaceFeature>> features{};
  };

  void remember(const SubmapOutline& outline);
  [[nodiscard]] std::optional<SurfelCloud> cloud_of(const SubmapOutline& outline) const;

  std::vector<Known> known_;
  VoxelLoader load_;
  std::deque<Submap> newest_;  ///< They may not be stored yet.
  int contradictions_ = 0;     ///< Submaps in a row.
};

}  // namespace cairn
