#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// A stereo rig as its files describe it.
struct Calibration {
  std::string format;                      ///< For people: "EuRoC".
  std::array<CameraIntrinsics, 2> lenses;  ///< Of size 0 by 0 if the format does not give one.
  std::array<Pose, 2> T_body_camera;
  std::array<std::filesystem::path, 2> files;  ///< Where each eye came from.

  [[nodiscard]] StereoRig rig() const { return {{Camera(lenses[kLeft]), Camera(lenses[kRight])}, T_body_camera}; }

  /// For images of the same view at another size.
  void scale_to(int width, int height);
};

/// Reads one rig from `files`, which are recognised by their content: two EuRoC `sensor.yaml`, left first, a KITTI
/// `calib.txt` or `calib_cam_to_cam.txt`, an SVS `.ini` or oST text. Files of other sensors may be among them. `unit_m`
/// is the length of the files' unit, a metre if empty; SVS has its own.
/// Throws `InputError` unless the result is a plausible stereo rig.
Calibration read_calibration(const std::vector<std::filesystem::path>& files, std::optional<double> unit_m = {});

/// For a recording of one camera: its `sensor.yaml`, or the left eye of a whole rig. That camera is then both eyes.
Calibration read_lone_camera(const std::vector<std::filesystem::path>& files, double unit_m);

/// As `read_calibration`, for the SVS or oST `text` that a head holds. `origin` names it in messages.
Calibration parse_head_calibration(const std::string& origin, const std::string& text);

/// Calibration files, by what they describe.
struct CalibrationFiles {
  std::vector<std::filesystem::path> cameras;  ///< And those that are not recognised.
  std::optional<std::filesystem::path> imu;
  std::optional<std::filesystem::path> wheels;
};

/// Throws `InputError` for two files of one motion sensor.
CalibrationFiles sort_calibration_files(const std::vector<std::filesystem::path>& files);

/// Each reads an EuRoC `sensor.yaml`. If there is no such file it gives the defaults, and says so in `notices`.
ImuCalibration read_imu_calibration(const std::filesystem::path& file, double unit_m,
                                    std::vector<std::string>& notices);
WheelCalibration read_wheel_calibration(const std::filesystem::path& file, double unit_m,
                                        std::vector<std::string>& notices);

}  // namespace cairn
