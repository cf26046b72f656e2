#pragma once

#include "daemon/config/config.hpp"
#include "drivers/cameras/cameras.hpp"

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

/// That of the camera, with the other sensors.
SourceDescription describe_robot(const LiveCamera& camera, const RobotCalibration& calibration);

}  // namespace cairn
