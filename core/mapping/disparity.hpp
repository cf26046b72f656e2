#pragma once

#include "core/mapping/semi_global.hpp"

// Filters for a map of disparities.

namespace cairn {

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
