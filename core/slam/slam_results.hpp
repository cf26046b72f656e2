#pragma once

#include <algorithm>
#include <map>

#include "core/estimators/trajectory_history.hpp"
#include "core/mapping/atlas.hpp"
#include "core/slam/slam.hpp"
#include "core/slam/slam_parts.hpp"

namespace cairn {

/// Keeps a run's poses and submaps in memory, and puts them where the global map has them when asked.
class SlamResults final : public SlamObserver {
 public:
  void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override { history_.add_frame(estimate); }
  void on_keyframe(const Keyframe& /*keyframe*/, const Refinement& refinement) override {
    history_.add_window(refinement.keyframes);
  }
  void on_map_changes(const MapChanges& changes) override {
    for (const ThinnedNode& node : changes.thinned) {
      for (auto& [id, submap] : submaps_) submap.outline.follow(node);
    }
  }
  void on_dense_keyframe(TimeNs /*time*/, const Submap* submap) override {
    if (submap != nullptr) submaps_[submap->outline.id] = *submap;
  }

  std::shared_ptr<const VoxelGrid> voxels_of(SubmapId id) override { return submaps_.at(id).voxels; }

  /// `anchors` are this run's.
  [[nodiscard]] std::vector<TrajectoryPose> trajectory(std::span<const MapAnchor> anchors) const {
    std::vector<TrajectoryPose> poses;
    history_.for_each_pose([&](TimeNs time, const Pose& T_map_body) { poses.push_back({time, T_map_body}); }, anchors);
    return poses;
  }

  [[nodiscard]] std::vector<MapPoint> map(std::span<const MapAnchor> anchors) const {
    if (submaps_.empty()) return {};
    Atlas atlas(submaps_.begin()->second.outline.settings, [this](SubmapId id) { return submaps_.at(id).voxels; });
    for (const auto& [id, submap] : submaps_) {
      const auto anchor = std::ranges::lower_bound(anchors, submap.outline.keyframe, {}, &MapAnchor::keyframe);
      atlas.update(submap.outline);
      atlas.place(id, 0, anchor->T_map_body * submap.outline.T_body_submap);
    }
    std::vector<MapPoint> points;
    for (const Surface& surface : atlas.take_surfaces()) points.push_back({surface.position, surface.colour});
    return points;
  }

 private:
  TrajectoryHistory history_;
  std::map<SubmapId, Submap> submaps_;
};

}  // namespace cairn
