#pragma once

#include "daemon/config/config.hpp"
#include "drivers/cameras/firewire/head_calibration.hpp"

namespace cairn {

/// What the config and its files say of the robot's sensors.
struct RobotCalibration {
  std::optional<Calibration> cameras;      ///< Empty to take the head's own.
  std::optional<ImuCalibration> imu;       ///< Empty if there is none, or it is not to be used.
  std::optional<WheelCalibration> wheels;  ///< Likewise.
  std::vector<std::string> notices;
};

/// Touches no sensor. Throws `InputError`.
RobotCalibration read_robot_calibration(const Config& config);

/// A head that is set up to send, and has not been started.
struct ReadyHead {
  std::unique_ptr<FirewireHead> head;
  VideoMode mode;
  SourceDescription source;
};

/// Throws as `FirewireHead` does.
ReadyHead prepare_head(const CameraOptions& options, const RobotCalibration& calibration);

}  // namespace cairn
