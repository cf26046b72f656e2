#pragma once

#include "drivers/calibration/calibration.hpp"
#include "drivers/recordings/frame_reader.hpp"

namespace cairn {

/// Names and sizes may not say whether images are raw or rectified, so this matches a few stereo frames under both.
/// It changes `calibration` to its other images if those clearly fit better, with a notice. Throws `InputError` if
/// the images are rectified, and the calibration describes only a raw lens that is far from that.
void choose_by_matching(FrameReader& reader, const std::array<Image, 2>& masks, Calibration& calibration);

}  // namespace cairn
