#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "core/geometry/camera.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// What an EuRoC `sensor.yaml` says of a camera.
struct EurocCamera {
  std::filesystem::path file;
  CameraIntrinsics lens;
  Pose T_body_camera;
};

enum class SensorKind { kCamera, kImu, kWheels, kOther };

bool is_euroc_sensor(const std::string& text);

/// By its `sensor_type`, or else its keys. Throws `InputError` if `text`, the content of `file`, is not YAML.
SensorKind euroc_sensor_kind(const std::filesystem::path& file, const std::string& text);

/// Empty if `text`, the content of `file`, describes another kind of sensor. Throws `InputError`.
std::optional<EurocCamera> parse_euroc_camera(const std::filesystem::path& file, const std::string& text);

/// `T_BS` is needed, and its lengths are multiplied by `unit_m`. A noise figure that is absent keeps its default,
/// which for an IMU adds to `notices`. Both throw `InputError`.
ImuCalibration parse_euroc_imu(const std::filesystem::path& file, const std::string& text, double unit_m,
                               std::vector<std::string>& notices);
WheelCalibration parse_euroc_wheels(const std::filesystem::path& file, const std::string& text, double unit_m);

/// The text of a `sensor.yaml`, with every digit that reading it back needs.
std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz);
std::string format_euroc_imu(const ImuCalibration& imu);
std::string format_euroc_wheels(const WheelCalibration& wheels);

}  // namespace cairn
