#pragma once

#include "core/mapping/depth_map.hpp"
#include "core/mapping/disparity.hpp"
#include "core/mapping/rectifier.hpp"

namespace cairn {

/// How much a frame's depth may cost.
enum class Detail : std::uint8_t {
  kFine,    ///< Half the rectified size.
  kCoarse,  ///< A quarter of it, which is enough for what is near.
};

/// Turns a raw stereo frame into depth. It matches at the depth map's size, and then measures each disparity at twice
/// that size, or where the texture is too faint for that, at a coarser one.
class DepthCamera {
 public:
  DepthCamera(const StereoRig& rig, const std::array<Image, 2>& masks);

  DepthMap measure(const StereoFrame& frame, Detail detail = Detail::kFine);

  /// What the last depth map's camera saw, at the fine size.
  [[nodiscard]] const Image& image() const { return levels_[1][kLeft]; }

  /// Of the depth map's camera.
  [[nodiscard]] const Pose& T_body_camera() const { return rectifier_.T_body_camera(); }

 private:
  /// At the size of that level, and in the pixels of the one before.
  Plane<float> match(std::size_t level);

  Rectifier rectifier_;
  SemiGlobalMatcher range_finder_;
  SemiGlobalMatcher matcher_;
  float baseline_m_;
  std::array<std::array<Image, 2>, 4> levels_;  ///< The rectified pair, then halved again and again.
  std::array<DisparityRefiner, 4> refiners_;    ///< Beside them.
};

/// Improves `depth` by the keyframe before, itself improved in this way, wherever the two saw the same surface.
/// Each earlier keyframe fades, so about the last four count (after Falamaki §5.7). Both have one camera.
void fuse_depth(DepthMap& depth, const DepthMap& earlier, const Pose& T_earlier_camera);

}  // namespace cairn
