#pragma once

#include <array>
#include <filesystem>
#include <fstream>
#include <span>
#include <string>

#include "core/geometry/stereo_rig.hpp"
#include "core/motion/samples.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Writes a recording in the EuRoC layout, with PNG images. Throws `std::runtime_error` if the disk fails.
class EurocWriter {
 public:
  /// Throws `InputError` unless `folder` is new or empty, so that two recordings never mix.
  EurocWriter(const std::filesystem::path& folder, const StereoRig& rig, double frame_rate_hz);

  /// What is on the disk is a whole recording after each call.
  void add_frame(const StereoFrame& frame);

  /// Adds the left camera's pose to `truth.tum`, and the body's to `mav0/state_groundtruth_estimate0/data.csv`.
  /// The bias is the gyro's, then the accelerometer's.
  void add_truth(TimeNs time, const Pose& T_world_body, const Vector3& world_velocity,
                 const Vector6& imu_bias = Vector6::Zero());

  /// Each makes its sensor's folder, and comes before that sensor's samples.
  void add_imu(const ImuCalibration& imu);
  void add_wheels(const WheelCalibration& wheels);

  /// With every digit that reading them back needs.
  void add_samples(std::span<const ImuSample> imu, std::span<const WheelSample> wheels);

 private:
  class LineFile {
   public:
    LineFile() = default;
    LineFile(std::filesystem::path path, const std::string& first_lines);
    void append(const std::string& lines);

   private:
    std::filesystem::path path_;
    std::ofstream stream_;
  };

  std::filesystem::path folder_;
  Pose T_body_camera_;
  std::size_t eyes_;
  std::array<std::filesystem::path, 2> image_folders_;
  std::array<LineFile, 2> image_lists_;
  LineFile camera_truth_;
  LineFile body_truth_;
  LineFile imu_log_;
  LineFile wheel_log_;
};

}  // namespace cairn
