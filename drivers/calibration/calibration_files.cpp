#include "drivers/calibration/calibration_files.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/calibration/formats.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxCalibrationBytes = kMebibyte;
constexpr double kMaxLeverM = 10;

bool mentions(const std::string& text, std::initializer_list<const char*> words) {
  return std::ranges::any_of(words, [&](const char* word) { return text.find(word) != std::string::npos; });
}

bool has_keys(const std::string& text) {
  return mentions(
      text, {"cairn_rig", "T_BS", "sensor_type", "camera_matrix", "cam0:", "_noise_density", "Camera.fx", "Camera1.fx",
             "opencv-matrix", "opencv_storage", "K1:", "M1:", "%YAML:", "projection_matrix", "rightToLeft"});
}

[[noreturn]] void refuse_second(const fs::path& file, const fs::path& first) {
  throw InputError(file, "it is a second calibration beside " + first.string(), "pass only one of them");
}

[[noreturn]] void refuse_unknown(const fs::path& file, bool is_empty) {
  throw InputError(file, is_empty ? "the calibration is empty" : "it is not a calibration that Cairn knows",
                   "give one from Cairn, ROS, Kalibr, OpenCV, EuRoC, KITTI, ORB-SLAM, BoofCV, ZED or SVS");
}

void scale_lever(const fs::path& file, double unit_m, Pose& T_body_sensor) {
  T_body_sensor.translation *= unit_m;
  if (const double lever_m = T_body_sensor.translation.norm(); lever_m > kMaxLeverM) {
    throw InputError(file, fmt::format("it puts the sensor {:.3g} m away, and the limit is 10 m", lever_m),
                     "if it is not in metres, pass --calib-unit");
  }
}

bool has_own_unit(const Calibration& rig) { return rig.format == "SVS" || rig.format == "ZED"; }

void scale_to_metres(CalibrationFiles& found) {
  for (Calibration& rig : found.rigs) {
    if (has_own_unit(rig)) continue;
    for (Pose& T_body_camera : rig.T_body_camera) T_body_camera.translation *= found.unit_m;
    if (rig.other_images) rig.other_images->T_left_right.translation *= found.unit_m;
  }
  for (LoneCamera& camera : found.cameras) {
    if (camera.T_body_camera) camera.T_body_camera->translation *= found.unit_m;
  }
  if (found.imu.T_body_imu) scale_lever(found.imu.file, found.unit_m, *found.imu.T_body_imu);
  if (found.imu.T_left_imu) scale_lever(found.imu.file, found.unit_m, *found.imu.T_left_imu);
  if (found.wheels) scale_lever(found.wheel_file, found.unit_m, found.wheels->T_body_wheels);
}

/// Files that make a rig only together.
struct Parts {
  std::vector<CameraInfo> infos;
  std::optional<KeyFile> opencv;
};

void read_keys(const KeyFile& keys, CalibrationFiles& found, Parts& parts) {
  if (keys.has("cairn_rig")) return read_cairn_rig(keys, found);
  if (keys.has("T_BS") || keys.has("sensor_type")) return read_euroc_sensor(keys, found);
  if (is_kalibr(keys)) return read_kalibr(keys, found);
  if (is_orb_slam(keys)) return read_orb_slam(keys, found);
  if (keys.has("rightToLeft")) return found.rigs.push_back(read_boofcv_stereo(keys));
  if (keys.has("camera_matrix") || keys.has("projection_matrix")) return parts.infos.push_back(read_camera_info(keys));
  if (!is_opencv_stereo(keys)) refuse_unknown(keys.file(), false);
  if (parts.opencv) return parts.opencv->merge(keys);
  parts.opencv = keys;
}

Calibration join(const LoneCamera& left, const LoneCamera& right) {
  Calibration rig;
  rig.format = left.T_body_camera ? "EuRoC" : "one-camera";
  rig.lenses = {left.lens, right.lens};
  rig.T_body_camera = {left.T_body_camera.value_or(forward_looking_camera()),
                       right.T_body_camera.value_or(forward_looking_camera())};
  rig.files = {left.file, right.file};
  rig.has_own_body = left.T_body_camera.has_value();
  return rig;
}

}  // namespace

void ImuEntries::fill_from(const ImuEntries& other) {
  if (file.empty()) file = other.file;
  if (!is_placed()) {
    T_body_imu = other.T_body_imu;
    T_left_imu = other.T_left_imu;
  }
  if (!rate_hz) rate_hz = other.rate_hz;
  if (!time_offset_s) time_offset_s = other.time_offset_s;
  for (std::size_t i = 0; i < noise.size(); ++i) {
    if (!noise[i]) noise[i] = other.noise[i];
  }
}

ImuCalibration ImuEntries::complete(const Pose& T_body_left, const fs::path& missing,
                                    std::vector<std::string>& notices) const {
  ImuCalibration imu;
  if (file.empty()) {
    notices.push_back(fmt::format(
        "{} is missing, so the IMU is taken to be the body frame, with noise densities of {} rad/s and {} m/s^2 and "
        "bias walks of {} and {}",
        missing.string(), imu.gyro_noise, imu.accel_noise, imu.gyro_walk, imu.accel_walk));
    return imu;
  }
  if (!is_placed()) {
    throw InputError(file, "T_BS is missing, so it does not say where the IMU is",
                     "add it, or pass Kalibr's camchain-imucam file too, or pass --no-imu");
  }
  imu.T_body_imu = T_body_imu.value_or(T_body_left * T_left_imu.value_or(Pose{}));
  imu.rate_hz = rate_hz.value_or(imu.rate_hz);
  imu.time_offset_s = time_offset_s.value_or(0);
  for (std::size_t i = 0; i < noise.size(); ++i) {
    const auto& [key, figure] = kImuNoiseKeys[i];
    imu.*figure = noise[i].value_or(imu.*figure);
    if (!noise[i]) notices.push_back(fmt::format("{} has no {}, so {} is used", file.string(), key, imu.*figure));
  }
  return imu;
}

void CalibrationFiles::add(const ImuEntries& entries) {
  const bool noise_differs = imu.noise[0] && entries.noise[0] && imu.noise != entries.noise;
  if ((imu.is_placed() && entries.is_placed()) || noise_differs) refuse_second(entries.file, imu.file);
  imu.fill_from(entries);
}

void CalibrationFiles::add(const fs::path& file, const WheelCalibration& calibration) {
  if (wheels) refuse_second(file, wheel_file);
  wheels = calibration;
  wheel_file = file;
}

Calibration CalibrationFiles::stereo_rig() const {
  if (!has_cameras())
    throw InputError(first_file, "no camera is described", "pass the cameras' calibration with --calib");
  if (rigs.size() > 1) refuse_second(rigs[1].files[kLeft], rigs[0].files[kLeft]);
  if (!rigs.empty() && !cameras.empty()) refuse_second(cameras[0].file, rigs[0].files[kLeft]);
  if (rigs.empty() && cameras.size() != 2) {
    throw InputError(cameras.back().file,
                     fmt::format("a stereo rig has 2 cameras, and {}",
                                 cameras.size() == 1 ? "only one camera is described" : "these files have more"),
                     "calibrate both together; if each has a file, pass --calib twice, the left one first");
  }
  Calibration rig = rigs.empty() ? join(cameras[kLeft], cameras[kRight]) : rigs.front();
  check_plausible(rig, has_own_unit(rig) ? 1 : unit_m);
  if (std::ranges::any_of(rig.lenses, has_pole)) {
    rig.notices.push_back(
        rig.files[kLeft].string() +
        ": the rational model has a pole inside the image, and is wrong along that ring; calibrate with fewer terms");
  }
  return rig;
}

Calibration CalibrationFiles::lone_camera() const {
  if (rigs.empty() && cameras.size() == 1) {
    check_lens(cameras[0].file, cameras[0].lens);
    return join(cameras[0], cameras[0]);
  }
  Calibration rig = stereo_rig();
  rig.lenses[kRight] = rig.lenses[kLeft];
  rig.T_body_camera[kRight] = rig.T_body_camera[kLeft];
  if (rig.other_images)
    rig.other_images = LensPair{{rig.other_images->lenses[kLeft], rig.other_images->lenses[kLeft]}, {}};
  return rig;
}

CalibrationFiles read_calibration_files(const std::vector<fs::path>& files, double unit_m) {
  std::vector<std::pair<fs::path, std::string>> texts;
  texts.reserve(files.size());
  for (const fs::path& file : files) texts.emplace_back(file, read_text(file, kMaxCalibrationBytes));
  return parse_calibrations(texts, unit_m);
}

CalibrationFiles parse_calibrations(const std::vector<std::pair<fs::path, std::string>>& files, double unit_m) {
  CalibrationFiles found;
  found.unit_m = unit_m;
  if (!files.empty()) found.first_file = files.front().first;
  Parts parts;
  for (const auto& [file, text] : files) {
    if (text.size() > kMaxCalibrationBytes)
      throw InputError(file, "it is over the limit of 1 MiB", "send only a calibration");
    if (has_keys(text)) {
      read_keys(KeyFile(file, text), found, parts);
    } else if (auto sectioned = parse_sectioned_calibration(file, text)) {
      found.rigs.push_back(std::move(*sectioned));
    } else if (auto rig = parse_kitti_calibration(file, text)) {
      found.rigs.push_back(std::move(*rig));
    } else if (!is_kitti_mounting(text)) {
      refuse_unknown(file, text.empty());
    }
  }
  if (parts.opencv) found.rigs.push_back(read_opencv_stereo(*parts.opencv));
  if (parts.infos.size() == 2) {
    found.rigs.push_back(join_camera_infos("ROS", parts.infos[0], parts.infos[1], /*may_reorder=*/true));
  } else {
    for (const CameraInfo& info : parts.infos) found.cameras.push_back({info.file, info.raw_lens()});
  }
  scale_to_metres(found);
  return found;
}

CalibrationFiles read_own_sensor(const fs::path& file, double unit_m) {
  std::error_code error;
  return fs::exists(file, error) || error ? read_calibration_files({file}, unit_m) : CalibrationFiles{};
}

bool looks_like_calibration(const fs::path& file) {
  try {
    const std::string text = read_text(file, kMaxCalibrationBytes);
    return has_keys(text) || mentions(text, {"P0:", "P_rect_00", "pwidth", "camera matrix", "[LEFT_CAM_"}) ||
           file.filename() == "calib.txt";
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace cairn
