#pragma once

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/text/key_file.hpp"

namespace cairn {

/// Adds the camera, IMU or wheels of an EuRoC `sensor.yaml`, and passes over any other sensor. Throws `InputError`.
void read_euroc_sensor(const KeyFile& keys, CalibrationFiles& found);

/// The same for Cairn's rig file, which holds those as the sections `left`, `right`, `imu` and `wheel`.
void read_cairn_rig(const KeyFile& keys, CalibrationFiles& found);

/// The text of each, with every digit that reading it back needs.
std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz);
std::string format_euroc_imu(const ImuCalibration& imu);
std::string format_euroc_wheels(const WheelCalibration& wheels);
std::string format_cairn_rig(const Calibration& cameras, const std::optional<ImuCalibration>& imu = {},
                             const std::optional<WheelCalibration>& wheels = {});

}  // namespace cairn
