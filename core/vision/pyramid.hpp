#pragma once

#include <vector>

#include "core/vision/image.hpp"

namespace cairn {

/// An image at full size, lightly smoothed, and halved again and again. Borders repeat the edge pixels.
class Pyramid {
 public:
  /// Has two levels or more, down to about 24 pixels on the shorter side.
  Pyramid(int width, int height);

  /// Makes the finest `levels` levels. Does not allocate.
  void build(const Image& image, int levels);
  void build(const Image& image) { build(image, levels()); }
  /// Makes the levels that the last `build` left out.
  void complete() { extend(levels()); }

  [[nodiscard]] int levels() const { return static_cast<int>(levels_.size()); }
  [[nodiscard]] const Image& level(int index) const { return levels_[static_cast<std::size_t>(index)]; }

 private:
  void extend(int levels);

  std::vector<Image> levels_;
  std::size_t built_ = 1;
};

/// Converts a position, or one coordinate of it, between the full image and a level.
template <typename T>
T to_level(const T& full, int level) {
  return (full + 0.5F) * (1.0F / static_cast<float>(1 << level)) - 0.5F;
}

template <typename T>
T from_level(const T& coarse, int level) {
  return (coarse + 0.5F) * static_cast<float>(1 << level) - 0.5F;
}

}  // namespace cairn
