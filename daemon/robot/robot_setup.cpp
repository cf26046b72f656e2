#include "daemon/robot/robot_setup.hpp"

#include <fmt/core.h>

#include "core/geometry/uncertain_pose.hpp"
#include "drivers/calibration/calibration_files.hpp"

namespace cairn {

RobotCalibration read_robot_calibration(const Config& config) {
  const CalibrationFiles files =
      read_calibration_files(config.calibration_files, calibration_unit_m(config).value_or(1));
  RobotCalibration robot;
  if (files.has_cameras()) {
    robot.cameras = files.stereo_rig();
    robot.cameras->choose_images(config.recording.images == "rectified");
  }
  if (const Pose mounting = head_mounting(config.camera);
      robot.cameras && robot.cameras->is_learnt && !pose_error(mounting, {}).isZero(0)) {
    robot.notices.emplace_back(kLearntMountingNotice);
    for (Pose& T_body_camera : robot.cameras->T_body_camera) T_body_camera = mounting.inverse() * T_body_camera;
  }

  const auto is_fed = [&](const char* sensor, const std::string& source, const std::filesystem::path& file) {
    if (source == "none" && !file.empty()) {
      robot.notices.push_back(fmt::format("the {0} in {1} is not used, as {0}.source is none", sensor, file.string()));
    } else if (source != "none" && file.empty()) {
      robot.notices.push_back(fmt::format(
          "calibration.files has no sensor.yaml for the {} input, so it is taken to be the body frame", sensor));
    }
    return source != "none";
  };
  if (config.use_imu && is_fed("imu", config.imu_source, files.imu.file)) {
    const Pose T_body_left =
        head_mounting(config.camera) * (robot.cameras ? robot.cameras->T_body_raw() : forward_looking_camera());
    robot.imu = files.imu.file.empty() ? ImuCalibration{} : files.imu.complete(T_body_left, "", robot.notices);
  }
  if (config.use_wheel && is_fed("wheel", config.wheel_source, files.wheel_file)) {
    robot.wheels = files.wheels.value_or(WheelCalibration{});
  }
  if (robot.imu) robot.imu->rate_hz = config.imu_rate_hz.value_or(robot.imu->rate_hz);
  if (robot.wheels) robot.wheels->rate_hz = config.wheel_rate_hz.value_or(robot.wheels->rate_hz);
  return robot;
}

SourceDescription describe_robot(const LiveCamera& camera, const RobotCalibration& calibration) {
  SourceDescription source = camera.description();
  if (calibration.cameras) source.rig_prior = calibration.cameras->prior;
  source.imu = calibration.imu;
  source.wheels = calibration.wheels;
  source.notices.insert(source.notices.end(), calibration.notices.begin(), calibration.notices.end());
  return source;
}

}  // namespace cairn
