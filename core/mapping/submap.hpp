#pragma once

#include <memory>
#include <vector>

#include "core/estimators/estimate.hpp"
#include "core/mapping/map_settings.hpp"
#include "core/mapping/voxel_grid.hpp"

namespace cairn {

/// Submaps count up from 0 through a mission, in order of time.
using SubmapId = std::int64_t;

/// Where the body's origin has been.
struct TrackPoint {
  Eigen::Vector3f position = Eigen::Vector3f::Zero();
  bool is_blind = false;  ///< The camera did not see the way to it from the one before.
  bool has_link = false;  ///< A remote operator was heard between it and the next.
  bool is_start = false;  ///< Another mission begins here. Those before it are of one that was borrowed or merged.
};

/// What is kept in memory of every submap: a few metres of driving, over which the drift is far below a cell.
struct SubmapOutline {
  SubmapId id = 0;
  std::int32_t run = 0;
  KeyframeId keyframe = 0;  ///< It moves with this one, which is a node of the global map.
  Pose T_body_submap;       ///< At that keyframe.
  MapSettings settings;     ///< Completed. The cell size is the same through a mission.
  Eigen::AlignedBox3f bounds;
  std::vector<Eigen::Vector3f> path;  ///< Of the camera, oldest first. Never empty.
  std::vector<TrackPoint> track{};    ///< Likewise.

  /// If it hangs on that node of the graph, a `ThinnedNode`, it passes to the heir.
  void follow(const auto& thinned) {
    if (run != thinned.run || keyframe != thinned.keyframe) return;
    keyframe = thinned.heir_keyframe;
    T_body_submap = thinned.T_heir_node * T_body_submap;
  }
};

struct Submap {
  SubmapOutline outline;
  std::shared_ptr<VoxelGrid> voxels;
};

}  // namespace cairn
