#pragma once

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/text/key_file.hpp"

namespace cairn {

// The rigs that other tools write as keys and values. The readers throw `InputError`.

/// A camera chain, with or without the IMU's place, or an IMU's noise.
bool is_kalibr(const KeyFile& keys);
void read_kalibr(const KeyFile& keys, CalibrationFiles& found);

/// The settings of ORB-SLAM2 or ORB-SLAM3.
bool is_orb_slam(const KeyFile& keys);
void read_orb_slam(const KeyFile& keys, CalibrationFiles& found);

/// What `cv::stereoCalibrate` gave, or a part of it. Reading needs all the parts merged.
bool is_opencv_stereo(const KeyFile& keys);
Calibration read_opencv_stereo(const KeyFile& keys);

}  // namespace cairn
