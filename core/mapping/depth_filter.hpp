#pragma once

#include "core/mapping/depth_map.hpp"

namespace cairn {

/// Improves `depth` by the keyframe before, itself improved in this way, wherever the two saw the same surface.
/// Each earlier keyframe fades, so about the last four count (after Falamaki §5.7). Both have one camera.
void fuse_depth(DepthMap& depth, const DepthMap& earlier, const Pose& T_earlier_camera);

}  // namespace cairn
