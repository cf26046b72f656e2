#pragma once

#include "drivers/calibration/calibration.hpp"

namespace cairn {

constexpr const char* kLearntMountingNotice =
    "camera.position_m and camera.rpy_deg are ignored, as a learnt rig has them in it";

/// A camera that a file describes by itself.
struct LoneCamera {
  std::filesystem::path file;
  CameraIntrinsics lens;
  std::optional<Pose> T_body_camera{};
};

/// What files say of an IMU. One often gives its noise, and another its place.
struct ImuEntries {
  /// Takes from `other` what it lacks.
  void fill_from(const ImuEntries& other);

  [[nodiscard]] bool is_placed() const { return T_body_imu || T_left_imu; }

  /// With the defaults for what is absent, of which it tells in `notices`. `missing` names the file that would have
  /// described it. Throws `InputError` if a file describes the IMU and none says where it is.
  [[nodiscard]] ImuCalibration complete(const Pose& T_body_left, const std::filesystem::path& missing,
                                        std::vector<std::string>& notices) const;

  std::filesystem::path file{};  ///< Empty if none has spoken of it.
  std::optional<Pose> T_body_imu{};
  std::optional<Pose> T_left_imu{};
  std::optional<double> rate_hz{};
  std::optional<double> time_offset_s{};
  std::array<std::optional<double>, 4> noise{};  ///< In the order of `kImuNoiseKeys`.
};

constexpr std::array<std::pair<const char*, double ImuCalibration::*>, 4> kImuNoiseKeys{{
    {"gyroscope_noise_density", &ImuCalibration::gyro_noise},
    {"gyroscope_random_walk", &ImuCalibration::gyro_walk},
    {"accelerometer_noise_density", &ImuCalibration::accel_noise},
    {"accelerometer_random_walk", &ImuCalibration::accel_walk},
}};

/// All that some calibration files describe, in metres.
struct CalibrationFiles {
  [[nodiscard]] bool has_cameras() const { return !rigs.empty() || !cameras.empty(); }

  /// Throws `InputError` unless they make one plausible stereo rig.
  [[nodiscard]] Calibration stereo_rig() const;

  /// For a recording of one camera: the only one, or the left eye of a rig. That camera is then both eyes.
  [[nodiscard]] Calibration lone_camera() const;

  /// These throw `InputError` for what an earlier file has described.
  void add(const ImuEntries& entries);
  void add(const std::filesystem::path& file, const WheelCalibration& calibration);

  std::filesystem::path first_file = "--calib";
  double unit_m = 1;
  std::vector<Calibration> rigs;
  std::vector<LoneCamera> cameras;
  ImuEntries imu;
  std::optional<WheelCalibration> wheels;
  std::filesystem::path wheel_file;
};

/// Recognises each file by its content; `docs/calibration.md` lists the forms. `unit_m` is the length of the files'
/// unit; SVS and ZED have their own. Throws `InputError`.
CalibrationFiles read_calibration_files(const std::vector<std::filesystem::path>& files, double unit_m);

/// The same for their texts, each after its name.
CalibrationFiles parse_calibrations(const std::vector<std::pair<std::filesystem::path, std::string>>& files,
                                    double unit_m);

/// The same for the one file that a recording may have for a sensor. Empty if it is absent.
CalibrationFiles read_own_sensor(const std::filesystem::path& file, double unit_m);

/// Whether `file` is in one of those forms, faulty or not. Does not throw.
bool looks_like_calibration(const std::filesystem::path& file);

}  // namespace cairn
