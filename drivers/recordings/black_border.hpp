#pragma once

#include "core/vision/image.hpp"

namespace cairn {

/// A mask that is zero on the black that reaches in from the edges of `brightest`, as padding and rectification leave
/// it. Each pixel of `brightest` is the highest of several frames. Empty if there is next to none, or so much that it
/// must be the scene.
Image mask_of_black_border(const Image& brightest);

}  // namespace cairn
