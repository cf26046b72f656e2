#pragma once

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"

namespace cairn {

enum class EyeOrder { kUnknown, kAsCalibrated, kSwapped };

/// Checks the sign of the disparity: matches corners between the images as they are, and with the two exchanged.
/// Unknown where neither way is clearly better, as in the dark or with everything far away.
EyeOrder judge_eye_order(const StereoRig& rig, StereoFrame frame);

}  // namespace cairn
