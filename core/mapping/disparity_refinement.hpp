#pragma once

#include <array>

#include "core/mapping/semi_global.hpp"

namespace cairn {

struct RefinementOptions {
  float least_correlation = 0.75F;  ///< Of the two windows. Noise on a bare wall seldom gets there.
  float most_sigma_px = 0.3F;       ///< A window with less texture across the rows than this needs says nothing.
  float most_shift_px = 1.5F;       ///< From the starting value.
  float least_noise = 1;            ///< Of the two images' difference, in grey levels squared.
};

/// Takes `disparities`, one for each square of 2x2 pixels of a rectified pair, to a small fraction of a pixel, by
/// minimising the sum of (left(x) - gain right(x - disparity) - offset)^2 (Lucas and Kanade, 1981) over windows of 6x6
/// that slant with the surface. Clears those that the images do not bear out, and
/// returns the standard deviation of the others.
Plane<float> refine_disparities(const std::array<Image, 2>& pair, Plane<float>& disparities,
                                const RefinementOptions& options);

}  // namespace cairn
