#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include <sstream>

#include "drivers/calibration/sensor_keys.hpp"

namespace cairn {
namespace {

constexpr int kRigVersion = 1;

ImuEntries read_imu(const KeyFile& keys, const std::string& section) {
  ImuEntries imu = read_imu_noise(keys, section);
  if (keys.has(section + "T_BS")) imu.T_body_imu = read_transform(keys, section + "T_BS");
  imu.time_offset_s = keys.figure(section + "time_offset_s", -1, 1);
  return imu;
}

WheelCalibration read_wheels(const KeyFile& keys, const std::string& section) {
  WheelCalibration wheels{.T_body_wheels = read_transform(keys, section + "T_BS")};
  wheels.rate_hz = keys.figure(section + "rate_hz", 1, 1e5).value_or(wheels.rate_hz);
  wheels.speed_noise = keys.figure(section + "speed_noise_density", 1e-12, 10).value_or(wheels.speed_noise);
  wheels.yaw_rate_noise = keys.figure(section + "yaw_rate_noise_density", 1e-12, 10).value_or(wheels.yaw_rate_noise);
  return wheels;
}

std::string format_mounting(const Pose& T_body_sensor) {
  const Matrix3 rotation = T_body_sensor.rotation.toRotationMatrix();
  std::string rows;
  for (int row = 0; row < 3; ++row) {
    rows += fmt::format("{}, {}, {}, {},\n         ", rotation(row, 0), rotation(row, 1), rotation(row, 2),
                        T_body_sensor.translation[row]);
  }
  return fmt::format("T_BS:\n  cols: 4\n  rows: 4\n  data: [{}0.0, 0.0, 0.0, 1.0]\n", rows);
}

std::string format_sensor(const char* type, const Pose& T_body_sensor, double rate_hz) {
  return fmt::format("sensor_type: {}\n{}rate_hz: {}\n", type, format_mounting(T_body_sensor), rate_hz);
}

std::string format_section(const char* name, const std::string& keys) {
  std::string text = fmt::format("{}:\n", name);
  std::istringstream lines(keys);
  for (std::string line; std::getline(lines, line);) text += "  " + line + "\n";
  return text;
}

}  // namespace

void read_euroc_sensor(const KeyFile& keys, CalibrationFiles& found) {
  const std::string type = keys.word("sensor_type");
  const bool has_lens = type == "camera" || keys.has("intrinsics");
  if (!has_lens && (type == "imu" || keys.has("gyroscope_noise_density"))) {
    found.add(read_imu(keys, ""));
  } else if (!has_lens && (type.starts_with("wheel") || type.starts_with("odom") || keys.has("speed_noise_density"))) {
    found.add(keys.file(), read_wheels(keys, ""));
  } else if (has_lens || type.empty()) {
    found.cameras.push_back({keys.file(), read_lens(keys, ""), read_transform(keys, "T_BS")});
  }
}

void read_cairn_rig(const KeyFile& keys, CalibrationFiles& found) {
  if (keys.number("cairn_rig") != kRigVersion) {
    keys.fail(
        fmt::format("it is a rig file of version {}, and this program reads {}", keys.word("cairn_rig"), kRigVersion),
        "use the Cairn that wrote it, or a later one");
  }
  Calibration rig("Cairn", keys.file(), {{read_lens(keys, "left."), read_lens(keys, "right.")}, {}});
  rig.T_body_camera = {read_transform(keys, "left.T_BS"), read_transform(keys, "right.T_BS")};
  rig.has_own_body = keys.has("wheel") || pose_error(rig.T_body_camera[kLeft], forward_looking_camera()).norm() > 1e-9;
  if (keys.has("imu")) {
    ImuEntries imu = read_imu(keys, "imu.");
    if (imu.T_body_imu && !rig.has_own_body) {
      imu.T_left_imu = rig.T_body_camera[kLeft].inverse() * *imu.T_body_imu;
      imu.T_body_imu.reset();
    }
    found.add(imu);
  }
  if (keys.has("wheel")) found.add(keys.file(), read_wheels(keys, "wheel."));
  found.rigs.push_back(std::move(rig));
}

std::string format_euroc_imu(const ImuCalibration& imu) {
  std::string text = format_sensor("imu", imu.T_body_imu, imu.rate_hz);
  for (const auto& [key, figure] : kImuNoiseKeys) text += fmt::format("{}: {}\n", key, imu.*figure);
  return imu.time_offset_s == 0 ? text : text + fmt::format("time_offset_s: {}\n", imu.time_offset_s);
}

std::string format_euroc_wheels(const WheelCalibration& wheels) {
  return fmt::format("{}speed_noise_density: {}\nyaw_rate_noise_density: {}\n",
                     format_sensor("wheel", wheels.T_body_wheels, wheels.rate_hz), wheels.speed_noise,
                     wheels.yaw_rate_noise);
}

std::string format_euroc_camera(const CameraIntrinsics& lens, const Pose& T_body_camera, double frame_rate_hz) {
  return format_sensor("camera", T_body_camera, frame_rate_hz) + format_lens(lens);
}

std::string format_cairn_rig(const Calibration& cameras, const std::optional<ImuCalibration>& imu,
                             const std::optional<WheelCalibration>& wheels) {
  std::string text = fmt::format(
      "# Metres and pixels. T_BS takes points from a sensor to the body, which is x forward and z up.\ncairn_rig: {}\n",
      kRigVersion);
  for (const std::size_t eye : {kLeft, kRight}) {
    text += format_section(eye == kLeft ? "left" : "right",
                           format_mounting(cameras.T_body_camera[eye]) + format_lens(cameras.lenses[eye]));
  }
  if (imu) text += format_section("imu", format_euroc_imu(*imu));
  if (wheels) text += format_section("wheel", format_euroc_wheels(*wheels));
  return text;
}

}  // namespace cairn
