#pragma once

#include <cstddef>
#include <memory>

namespace cairn {

class FeatureTracker;

/// How a source's frames become features. The default finds them in the images.
struct FrontEnd {
  /// Makes a tracker that remembers `slots` features. Null for the one that follows patches.
  std::unique_ptr<FeatureTracker> (*make_tracker)(std::size_t slots) = nullptr;
  /// Otherwise the frames only list features, and all that needs pixels is left out, such as the dense map.
  bool has_images = true;
};

}  // namespace cairn
