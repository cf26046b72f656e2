#pragma once

#include "core/vision/image.hpp"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/recordings/recording_index.hpp"

namespace cairn {

/// What a bag holds besides images.
struct BagSensors {
  /// From `CameraInfo` and `/tf_static`, given the length of the former's unit. Throws `InputError`.
  std::function<CalibrationFiles(double unit_m)> calibration;
  bool are_rectified = false;  ///< By the name of their topic.
  std::array<Image, 2> masks;
  std::string imu_topic;
  std::string wheel_topic;
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
};

}  // namespace cairn
