#pragma once

#include "core/mapping/depth_map.hpp"
#include "core/mapping/rectifier.hpp"
#include "core/mapping/semi_global.hpp"

namespace cairn {

/// Turns a raw stereo frame into depth, at half the rectified size. It matches at that size, which costs an eighth,
/// and then measures each disparity at the full size, or where the texture is too faint for
/// that, at a coarser one.
class DepthCamera {
 public:
  DepthCamera(const StereoRig& rig, const std::array<Image, 2>& masks);

  DepthMap measure(const StereoFrame& frame);

  /// What the last depth map's camera saw.
  [[nodiscard]] const Image& image() const { return levels_[1][kLeft]; }

  /// Of the depth map's camera.
  [[nodiscard]] const Pose& T_body_camera() const { return rectifier_.T_body_camera(); }

 private:
  Rectifier rectifier_;
  SemiGlobalMatcher matcher_;
  float baseline_m_;
  std::array<std::array<Image, 2>, 3> levels_;  ///< The rectified pair, then halved, then halved again.
};

/// Improves `depth` by the keyframe before, itself improved in this way, wherever the two saw the same surface.
/// Each earlier keyframe fades, so about the last four count (after Falamaki §5.7). Both have one camera.
void fuse_depth(DepthMap& depth, const DepthMap& earlier, const Pose& T_earlier_camera);

}  // namespace cairn
