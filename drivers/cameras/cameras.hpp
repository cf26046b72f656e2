#pragma once

#include <map>
#include <memory>

#include "drivers/calibration/calibration.hpp"
#include "drivers/cameras/camera_options.hpp"
#include "drivers/cameras/live_camera.hpp"

namespace cairn {

/// Finds a camera and sets it up, but does not start it. With no `calibration`, it takes the camera's own.
/// Throws `SensorFault` for what may pass, and `InputError` for options that do not suit the camera.
using OpenCamera = std::unique_ptr<LiveCamera>(const CameraOptions& options,
                                               const std::optional<Calibration>& calibration);

/// By the names that `--source` takes.
const std::map<std::string, OpenCamera*>& camera_drivers();

}  // namespace cairn
