#pragma once

#include "drivers/calibration/calibration.hpp"

namespace cairn {

/// The rectified grey pair of a KITTI odometry `calib.txt` (with or without its labels) or raw
/// `calib_cam_to_cam.txt`, on a forward-looking body. The latter has the unrectified pair as its other images. Empty if
/// `text` is neither. Throws `InputError`.
std::optional<Calibration> parse_kitti_calibration(const std::filesystem::path& file, const std::string& text);

/// True for `calib_imu_to_velo.txt` and `calib_velo_to_cam.txt`, which describe no camera.
bool is_kitti_mounting(const std::string& text);

}  // namespace cairn
