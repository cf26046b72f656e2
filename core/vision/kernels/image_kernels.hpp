#pragma once

#include "core/vision/image.hpp"

namespace cairn {

/// Filters with [1 2 1] / 4 along both axes. The images have one size; the edge pixels are copied.
void smooth_image(const Image& source, Image& smoothed);

/// Filters with [1 3 3 1] / 8 along both axes and keeps every other pixel, so that pixel i of `half` lies at
/// 2 i + 0.5 in `source`. Reads one pixel of the source's border.
void halve_image(const Image& source, Image& half);

constexpr int kMaxCornerTile = 32;
constexpr int kCornerWindow = 5;

struct Tile {
  int x = 0;
  int y = 0;
  int width = 0;
  int height = 0;
};

struct Corner {
  int x = 0;
  int y = 0;
  float score = 0;  ///< Mean squared gradient in the weakest direction, in (grey levels / pixel)^2.
};

/// The pixel of `tile` with the highest Shi-Tomasi score over a square of `kCornerWindow`, among those that are
/// not zero in `allowed`. The score is 0 if there is none. The tile's sides are at most `kMaxCornerTile`.
Corner strongest_corner(const Image& image, const Image& allowed, const Tile& tile);

}  // namespace cairn
