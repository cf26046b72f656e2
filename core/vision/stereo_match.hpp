#pragma once

#include <optional>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/anchor_patch.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

struct StereoMatchOptions {
  float max_epipolar_px = 1.5F;  ///< Off the curve. It allows for a calibration that is a little stale.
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
                                     const AnchorPatch& patch, const StereoMatchOptions& options);

}  // namespace cairn
