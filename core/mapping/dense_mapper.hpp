#pragma once

#include <deque>
#include <optional>

#include "core/geometry/learnt_rig.hpp"
#include "core/mapping/depth_camera.hpp"
#include "core/mapping/pose_chain.hpp"
#include "core/mapping/submap.hpp"
#include "core/mapping/terrain.hpp"

namespace cairn {

/// Fuses the depth of keyframes into submaps.
class DenseMapper {
 public:
  /// `first` has the id, the run and the settings of the first submap.
  DenseMapper(const StereoRig& rig, const std::array<Image, 2>& masks, Quaternion R_level_local, SubmapOutline first);

  /// Any keyframes may be left out. Returns the submap that it changed, which is the newest and stays valid until the
  /// next call, or null if the keyframe has no anchor.
  const Submap* add(const DensePose& pose, const StereoFrame& frame);

  /// The ground around a keyframe, from the last few submaps. `T_level_body` is its pose in the window's frame.
  [[nodiscard]] Plane<TerrainCell> surroundings(const DensePose& pose, const Pose& T_level_body,
                                                const CellWindow& window) const;

 private:
  struct Recent {
    Submap submap;
    Pose T_chain_submap;
    MapId segment = 0;
    int blind_keyframes = 0;
  };

  Recent& submap_for(const DensePose& pose);
  void follow_rig(const DensePose& pose);

  LearntRig rig_;
  std::array<Image, 2> masks_;
  StereoRig rectified_for_;
  DepthCamera camera_;
  MapSettings settings_;
  Quaternion R_level_local_;
  SubmapOutline next_;
  std::deque<Recent> recent_;  ///< Oldest first.
  std::optional<DepthMap> last_depth_;
  Pose T_chain_last_;  ///< Of its camera.
};

}  // namespace cairn
