#include "daemon/robot/robot_setup.hpp"

#include <fmt/core.h>

#include <utility>

namespace cairn {

RobotCalibration read_robot_calibration(const Config& config) {
  const CalibrationFiles files = sort_calibration_files(config.calibration_files);
  const std::optional<double> unit_m = calibration_unit_m(config);
  RobotCalibration robot;
  if (!files.cameras.empty()) robot.cameras = read_calibration(files.cameras, unit_m);

  const auto read = [&](const char* sensor, const std::string& source, const std::optional<std::filesystem::path>& file,
                        const auto& reader, auto& calibration) {
    if (source == "none") {
      if (file) robot.notices.push_back(fmt::format("{} is not used, as {}.source is none", file->string(), sensor));
    } else if (file) {
      calibration = reader(*file, unit_m.value_or(1), robot.notices);
    } else {
      calibration.emplace();
      robot.notices.push_back(fmt::format(
          "calibration.files has no sensor.yaml for the {} input, so it is taken to be the body frame", sensor));
    }
  };
  if (config.use_imu) read("imu", config.imu_source, files.imu, read_imu_calibration, robot.imu);
  if (config.use_wheel) read("wheel", config.wheel_source, files.wheels, read_wheel_calibration, robot.wheels);
  if (robot.imu) robot.imu->rate_hz = config.imu_rate_hz.value_or(robot.imu->rate_hz);
  if (robot.wheels) robot.wheels->rate_hz = config.wheel_rate_hz.value_or(robot.wheels->rate_hz);
  return robot;
}

ReadyHead prepare_head(const CameraOptions& options, const RobotCalibration& calibration) {
  auto head = std::make_unique<FirewireHead>(options);
  CalibratedMode calibrated = calibrate_head(*head, calibration.cameras, options);
  head->configure(calibrated.mode);
  calibrated.notices.insert(calibrated.notices.end(), calibration.notices.begin(), calibration.notices.end());
  SourceDescription source{.name = head->name(),
                           .rig = calibrated.rig,
                           .frame_rate_hz = head->format().rate_hz,
                           .imu = calibration.imu,
                           .wheels = calibration.wheels,
                           .has_colour = !head->format().tile.empty(),
                           .notices = calibrated.notices};
  return {.head = std::move(head), .mode = calibrated.mode, .source = std::move(source)};
}

}  // namespace cairn
