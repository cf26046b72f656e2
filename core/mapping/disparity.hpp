#pragma once

#include <array>

#include "core/mapping/semi_global.hpp"

// Filters for a map of disparities.

namespace cairn {

struct RefinementOptions {
  float least_correlation = 0.75F;  ///< Of the two windows. Noise on a bare wall seldom gets there.
  float most_sigma_px = 0.3F;       ///< A window with less texture across the rows than this needs says nothing.
  float most_shift_px = 1.5F;       ///< From the starting value.
  float least_noise = 1;            ///< Of the two images' difference, in grey levels squared.
};

/// Takes disparities, one for each square of 2x2 pixels of a rectified pair, to a small fraction of a pixel, by
/// minimising the sum of (left(x) - gain right(x - disparity) - offset)^2 (Lucas and Kanade, 1981) over windows of 6x6
/// that slant with the surface. For images of one size, whose width is a multiple of twice `kKernelLanes`.
class DisparityRefiner {
 public:
  explicit DisparityRefiner(const RefinementOptions& options) : options_(options) {}

  /// Leaves out those that the images do not bear out, and returns the standard deviation of the others.
  const Plane<float>& refine(const std::array<Image, 2>& pair, const Plane<float>& start, Plane<float>& disparities);

 private:
  RefinementOptions options_;
  std::array<Plane<std::int16_t>, 2> details_;
  Plane<float> sigmas_;
};

/// The median of each square of 3x3, in which no match is the least. It closes pinholes, and clears lone pixels.
void take_medians(Plane<float>& disparities);

/// Clears each patch of under `least_pixels` that no step of at most `largest_step` joins to any other.
void clear_speckles(Plane<float>& disparities, int least_pixels, float largest_step);

/// Clears both sides of each depth edge, where a window mixes two surfaces. That takes off the frill of background
/// that matching leaves around an object, and the points that hang between the two.
void clear_depth_edges(Plane<float>& disparities, float largest_bend);

/// Averages each with those pairs of opposite neighbours whose mean is within `tolerance` of it, so that a slanted
/// plane stays as it is, right up to its edge.
void smooth_planes(Plane<float>& disparities, float tolerance);

}  // namespace cairn
