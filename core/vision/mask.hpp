#pragma once

#include "core/geometry/camera.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Where a patch may be centred: clear of the image's edge and of robot parts in view.
class Mask {
 public:
  /// `image` is empty or of the given size, and zero on what must be left alone.
  Mask(int width, int height, const Image& image, int clearance_px);

  [[nodiscard]] bool allows(const Pixel& pixel) const;

  /// At pyramid level 1, zero where a patch is not allowed.
  [[nodiscard]] const Image& half_size() const { return allowed_; }

 private:
  Image allowed_;
  int reach_;
  bool has_parts_;  ///< Otherwise only the edge matters, and `allowed_` need not be fetched from memory.
};

/// Zeroes the pixels within `reach` of (x, y) along both axes.
void clear_square(Image& image, int x, int y, int reach);

}  // namespace cairn
