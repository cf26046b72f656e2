#pragma once

#include "core/vision/rig/rig_check.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

/// How well a recording fits its calibration, and how noisy its features are.
struct RigQuality {
  std::size_t frames = 0;
  RigFault fault = RigFault::kNone;
  double fault_error_px = 0;
  Misalignment misalignment;  ///< Zero unless it is worth correcting.

  std::size_t matches = 0;
  double epipolar_median_px = 0;  ///< Of the size of the error, under the calibration as it is.
  double epipolar_p95_px = 0;
  double epipolar_bias_px = 0;  ///< The median with its sign.

  /// Standard deviations in one image, from `tracks` features. Herath (§3.3) holds the camera still and watches each
  /// feature scatter. Here the motion over a fifth of a second is fitted and taken out, so any recording will do.
  std::size_t tracks = 0;
  double sigma_u_px = 0;
  double sigma_v_px = 0;
  double sigma_d_px = 0;
};

/// Reads up to `most_frames` of a stereo source.
RigQuality measure_rig(FrameSource& source, const std::array<Image, 2>& masks, std::size_t most_frames);

}  // namespace cairn
