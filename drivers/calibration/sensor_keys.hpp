#pragma once

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/text/key_file.hpp"

namespace cairn {

// Keys that EuRoC, Kalibr and Cairn's own rig file have in common. A `section` is empty or ends in a dot.
// The readers throw `InputError`.

/// `resolution`, `camera_model`, `intrinsics`, `distortion_model` and its coefficients.
CameraIntrinsics read_lens(const KeyFile& keys, const std::string& section);
std::string format_lens(const CameraIntrinsics& lens);

/// A 4x4 or 3x4 matrix.
Pose read_transform(const KeyFile& keys, const std::string& key);

/// The noise figures, and the rate.
ImuEntries read_imu_noise(const KeyFile& keys, const std::string& section);

/// The side of an image.
int to_side(const KeyFile& keys, double pixels);

}  // namespace cairn
