#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include <ctime>
#include <sstream>

#include "drivers/calibration/sensor_keys.hpp"

namespace cairn {
namespace {

/// Version 2 added the section `learnt`. A file without that is still written as version 1.
constexpr int kRigVersion = 2;
constexpr double kWeekS = 7 * 24 * 3600;

RigBelief read_learnt(const KeyFile& keys) {
  RigBelief learnt;
  for (int i = 0; i < kRigSize; ++i) {
    const auto& [name, unit, ordinary] = kRigParameters[i];
    const std::string key = std::string("learnt.") + name;
    if (!keys.has(key)) continue;
    const std::vector<double> figures = keys.numbers(key, 2, 2);
    constexpr double kMostSigmas = 20;
    if (!(std::abs(figures[0]) <= kMostSigmas * ordinary && figures[1] >= 0 && figures[1] <= kMostSigmas * ordinary))
      keys.fail(key + " is out of range", fmt::format("give [value, sigma], each at most {}", kMostSigmas * ordinary));
    learnt.correction[i] = figures[0] * unit;
    learnt.sigma[i] = figures[1] * unit;
  }
  // In whole weeks, so that a replay repeats. A clock that is behind the file cannot tell its age.
  const auto now_s = static_cast<double>(std::time(nullptr));
  const double age_s = now_s - keys.figure("learnt.unix_s", 0, 1e11).value_or(0);
  return learnt.aged(age_s < -kWeekS ? 1 : std::max(std::ceil(age_s / kWeekS), 1.0) * RigBelief::kWeek);
}

std::string format_learnt(const RigBelief& learnt, std::int64_t unix_s) {
  std::string text =
      fmt::format("# Each is [what is to be added to the figures above, its sigma].\nunix_s: {}\n", unix_s);
  for (int i = 0; i < kRigSize; ++i) {
    const auto& [name, unit, ordinary] = kRigParameters[i];
    text += fmt::format("{}: [{:.6g}, {:.3g}]\n", name, learnt.correction[i] / unit, learnt.sigma[i] / unit);
  }
  return text;
}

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
  if (const double version = keys.number("cairn_rig"); version != 1 && version != kRigVersion) {
    keys.fail(fmt::format("it is a rig file of version {}, and this program reads up to {}", keys.word("cairn_rig"),
                          kRigVersion),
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
  rig.is_learnt = keys.has("learnt");
  if (rig.is_learnt) rig.prior = read_learnt(keys);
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
                             const std::optional<WheelCalibration>& wheels, std::optional<std::int64_t> learnt_unix_s) {
  std::string text = fmt::format(
      "# Metres and pixels. T_BS takes points from a sensor to the body, which is x forward and z up.\ncairn_rig: {}\n",
      cameras.is_learnt ? kRigVersion : 1);
  for (const std::size_t eye : {kLeft, kRight}) {
    text += format_section(eye == kLeft ? "left" : "right",
                           format_mounting(cameras.T_body_camera[eye]) + format_lens(cameras.lenses[eye]));
  }
  if (imu) text += format_section("imu", format_euroc_imu(*imu));
  if (wheels) text += format_section("wheel", format_euroc_wheels(*wheels));
  if (cameras.is_learnt)
    text += format_section("learnt", format_learnt(cameras.prior, learnt_unix_s.value_or(std::time(nullptr))));
  return text;
}

}  // namespace cairn
