#pragma once

#include <string>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/mission/marker_edit.hpp"

// What passes to and from the desk stage.

namespace cairn {

/// In the left eye. The members are those of `KeyframeFeature`.
struct SeenFeature {
  Pixel pixel = Pixel::Zero();
  float inverse_range = 0;
  float inverse_range_sigma = 0;
};

struct ImageJob {
  PooledFrame* frame = nullptr;  ///< From `image_pool`.
  BoundedVector<SeenFeature, kMaxFeatures> features;
};

/// The members are those of `Image` in `image.proto`.
struct PackedImage {
  TimeNs time = 0;
  int width = 0;
  int height = 0;
  std::string jpeg;
  std::vector<std::uint32_t> features;
};

}  // namespace cairn
