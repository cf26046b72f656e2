#pragma once

#include <deque>
#include <optional>
#include <utility>

#include "core/geometry/learnt_rig.hpp"
#include "core/mapping/depth_camera.hpp"
#include "core/mapping/pose_chain.hpp"
#include "core/mapping/submap.hpp"

namespace cairn {

/// Fuses the depth of frames, and the robot's track, into submaps.
class DenseMapper {
 public:
  /// `first` has the id, the run and the settings of the first submap.
  DenseMapper(const StereoRig& rig, const std::array<Image, 2>& masks, Quaternion R_level_local, SubmapOutline first);

  /// For each keyframe in turn, and any frames between them. With no `frame` only the track grows. Returns the submap
  /// that it changed, which is the newest and stays valid until the next call, or null if the pose has no anchor.
  const Submap* add(const DensePose& pose, const StereoFrame* frame);

  /// The submap that the last `add` has ended, if any. Nothing changes it any more.
  std::optional<Submap> take_finished() { return std::exchange(finished_, std::nullopt); }

  /// The last few submaps, newest first, in a frame in which the body has that pose.
  [[nodiscard]] std::vector<std::pair<SubmapId, Pose>> recent(const DensePose& pose, const Pose& T_frame_body) const;

 private:
  struct Recent {
    Submap submap;
    Pose T_chain_submap;
    MapId segment = 0;
    int blind_keyframes = 0;
  };

  struct View {
    DepthMap depth;
    Pose T_chain_camera;
  };

  [[nodiscard]] bool is_over(const Recent& recent, const DensePose& pose, bool has_frame) const;
  Recent& submap_for(const DensePose& pose, bool has_frame);
  void extend_track(const DensePose& pose, Recent& recent);
  void follow_rig(const DensePose& pose);
  Detail choose_detail(const Pose& T_chain_camera);
  void map_depth(const DensePose& pose, const StereoFrame& frame, Recent& recent);

  LearntRig rig_;
  std::array<Image, 2> masks_;
  StereoRig rectified_for_;
  DepthCamera camera_;
  MapSettings settings_;
  Quaternion R_level_local_;
  std::optional<SubmapId> start_id_;  ///< Of the first submap after borrowed ones.
  SubmapOutline next_;
  std::optional<Submap> finished_;
  std::deque<Recent> recent_;                      ///< Oldest first.
  std::array<std::optional<View>, 2> last_views_;  ///< By `Detail`.
  int coarse_views_ = 0;                           ///< Since the last fine one.
  int tracked_blind_keyframes_ = 0;                ///< At the track's last point.
  std::uint64_t times_heard_ = 0;
};

}  // namespace cairn
