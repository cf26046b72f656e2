#include "drivers/calibration/calibration.hpp"

#include <fmt/core.h>

#include "drivers/calibration/euroc_sensor.hpp"
#include "drivers/calibration/kitti_calibration.hpp"
#include "drivers/calibration/plausibility.hpp"
#include "drivers/calibration/sectioned_calibration.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxCalibrationBytes = kMebibyte;

Calibration join_cameras(const std::vector<EurocCamera>& cameras) {
  if (cameras.size() != 2) {
    throw InputError(cameras.back().file,
                     fmt::format("a stereo rig has 2 cameras, and these files have {}", cameras.size()),
                     "pass --calib twice: the left camera's file, then the right one's");
  }
  const EurocCamera& left = cameras[kLeft];
  const EurocCamera& right = cameras[kRight];
  return {"EuRoC", {left.lens, right.lens}, {left.T_body_camera, right.T_body_camera}, {left.file, right.file}};
}

bool is_absent(const std::filesystem::path& file) {
  std::error_code error;
  return !std::filesystem::exists(file, error) && !error;
}

}  // namespace

void Calibration::scale_to(int width, int height) {
  for (CameraIntrinsics& lens : lenses) {
    const double across = static_cast<double>(width) / lens.width;
    const double down = static_cast<double>(height) / lens.height;
    lens.width = width;
    lens.height = height;
    lens.fx *= across;
    lens.fy *= down;
    lens.cx = (lens.cx + 0.5) * across - 0.5;  // The corner of the image stays, and it is half a pixel from (0, 0).
    lens.cy = (lens.cy + 0.5) * down - 0.5;
  }
}

Calibration read_calibration(const std::vector<std::filesystem::path>& files, std::optional<double> unit_m) {
  std::vector<EurocCamera> cameras;
  std::vector<Calibration> rigs;
  for (const std::filesystem::path& file : files) {
    const std::string text = read_text(file, kMaxCalibrationBytes);
    if (is_euroc_sensor(text)) {
      if (auto camera = parse_euroc_camera(file, text)) cameras.push_back(std::move(*camera));
    } else if (auto sectioned = parse_sectioned_calibration(file, text)) {
      rigs.push_back(std::move(*sectioned));
    } else if (auto rig = parse_kitti_calibration(file, text)) {
      rigs.push_back(std::move(*rig));
    } else if (!is_kitti_mounting(text)) {
      throw InputError(file, text.empty() ? "the calibration is empty" : "it is not a calibration that Cairn knows",
                       "give an EuRoC sensor.yaml, a KITTI calib.txt or calib_cam_to_cam.txt, an SVS .ini or oST text");
    }
  }
  if (!cameras.empty()) rigs.push_back(join_cameras(cameras));
  if (rigs.empty()) {
    throw InputError(files.empty() ? "--calib" : files.front(), "no camera is described",
                     "pass the cameras' calibration with --calib");
  }
  if (rigs.size() > 1) {
    throw InputError(rigs[1].files[kLeft], "it is a second calibration beside " + rigs[0].files[kLeft].string(),
                     "pass only one of them");
  }
  Calibration& calibration = rigs.front();
  const double scale = calibration.format == "SVS" ? 1 : unit_m.value_or(1);
  for (Pose& T_body_camera : calibration.T_body_camera) T_body_camera.translation *= scale;
  check_plausible(calibration, scale);
  return calibration;
}

Calibration read_lone_camera(const std::vector<std::filesystem::path>& files, double unit_m) {
  const std::string text = files.size() == 1 ? read_text(files.front(), kMaxCalibrationBytes) : "";
  if (auto camera = is_euroc_sensor(text) ? parse_euroc_camera(files.front(), text) : std::nullopt) {
    check_lens(camera->file, camera->lens);
    camera->T_body_camera.translation *= unit_m;
    return join_cameras({*camera, *camera});
  }
  Calibration rig = read_calibration(files, unit_m);
  rig.lenses[kRight] = rig.lenses[kLeft];
  rig.T_body_camera[kRight] = rig.T_body_camera[kLeft];
  return rig;
}

Calibration parse_head_calibration(const std::string& origin, const std::string& text) {
  const std::optional<Calibration> calibration = parse_sectioned_calibration(origin, text);
  if (!calibration) throw InputError(origin, "it is neither SVS nor oST text", "pass a calibration with --calib");
  check_plausible(*calibration, 1);
  return *calibration;
}

CalibrationFiles sort_calibration_files(const std::vector<std::filesystem::path>& files) {
  CalibrationFiles sorted;
  for (const std::filesystem::path& file : files) {
    const std::string text = read_text(file, kMaxCalibrationBytes);
    const SensorKind kind = is_euroc_sensor(text) ? euroc_sensor_kind(file, text) : SensorKind::kCamera;
    if (kind != SensorKind::kImu && kind != SensorKind::kWheels) {
      sorted.cameras.push_back(file);
      continue;
    }
    std::optional<std::filesystem::path>& slot = kind == SensorKind::kImu ? sorted.imu : sorted.wheels;
    if (slot) throw InputError(file, "it is a second calibration beside " + slot->string(), "pass only one of them");
    slot = file;
  }
  return sorted;
}

ImuCalibration read_imu_calibration(const std::filesystem::path& file, double unit_m,
                                    std::vector<std::string>& notices) {
  if (!is_absent(file)) return parse_euroc_imu(file, read_text(file, kMaxCalibrationBytes), unit_m, notices);
  ImuCalibration imu;
  notices.push_back(fmt::format(
      "{} is missing, so the IMU is taken to be the body frame, with noise densities of {} rad/s and {} m/s^2 and bias "
      "walks of {} and {}",
      file.string(), imu.gyro_noise, imu.accel_noise, imu.gyro_walk, imu.accel_walk));
  return imu;
}

WheelCalibration read_wheel_calibration(const std::filesystem::path& file, double unit_m,
                                        std::vector<std::string>& notices) {
  if (!is_absent(file)) return parse_euroc_wheels(file, read_text(file, kMaxCalibrationBytes), unit_m);
  WheelCalibration wheels;
  notices.push_back(fmt::format(
      "{} is missing, so the wheels are taken to be the body frame, with noise densities of {} m/s and {} rad/s",
      file.string(), wheels.speed_noise, wheels.yaw_rate_noise));
  return wheels;
}

}  // namespace cairn
