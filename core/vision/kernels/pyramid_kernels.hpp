#pragma once

#include "core/vision/image.hpp"

namespace cairn {

/// Filters with [1 2 1] / 4 along both axes. The images have one size; the edge pixels are copied.
void smooth_image(const Image& source, Image& smoothed);

/// Filters with [1 3 3 1] / 8 along both axes and keeps every other pixel, so that pixel i of `half` lies at
/// 2 i + 0.5 in `source`. Reads one pixel of the source's border.
void halve_image(const Image& source, Image& half);

}  // namespace cairn
