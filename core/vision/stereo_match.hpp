#pragma once

#include <array>
#include <optional>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/anchor_patch.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

struct StereoMatchOptions {
  float max_disparity_share = 0.2F;       ///< Of the image's width: 0.25 m for the 9 cm head, 1.6 m for a car's.
  float min_correlation = 0.7F;           ///< Of the search, which steps by whole pixels of level 1.
  float min_uniqueness = 1.5F;            ///< The runner-up must misfit at least this many times more.
  float max_round_trip_px = 3;            ///< There and back must land this close; the search steps by two.
  float max_epipolar_px = 1.5F;           ///< Off the curve. It allows for a calibration that is a little stale.
  float min_quadrant_correlation = 0.8F;  ///< Each textured quarter of the surroundings must match this well.
  float quadrant_offset_px = 7;           ///< Far enough out that a step in depth cannot pass for a slope.
  float noise_variance = 4;  ///< Grey levels squared, after smoothing: the misfit that high gain alone explains.
};

/// One eye's view, with pyramid levels 0 and 1 built.
struct EyeView {
  const Camera& camera;
  const Pose& T_body_camera;
  const Pyramid& pyramid;
};

/// Finds `patch`, which was taken at `pixel` in `from`, along its epipolar curve in `to`, to sub-pixel precision.
/// Empty where the match is ambiguous, does not lead back to `pixel`, or straddles a depth edge (the signal
/// conditioning of Herath §3.2.4). Does not allocate.
std::optional<Sighting> match_stereo(const EyeView& from, const EyeView& to, const Pixel& pixel,
                                     const AnchorPatch& patch, const StereoMatchOptions& options,
                                     const AnchorPatchOptions& patch_options);

}  // namespace cairn
