#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "core/geometry/camera.hpp"

namespace cairn {

/// What an EuRoC `sensor.yaml` says of a camera.
struct EurocCamera {
  std::filesystem::path file;
  CameraIntrinsics lens;
  Pose T_body_camera;
};

bool is_euroc_sensor(const std::string& text);

/// Empty if `text`, the content of `file`, describes another kind of sensor. Throws `InputError`.
std::optional<EurocCamera> parse_euroc_camera(const std::filesystem::path& file, const std::string& text);

/// The text of a camera's `sensor.yaml`, with every digit that reading it back needs.
std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz);

}  // namespace cairn
