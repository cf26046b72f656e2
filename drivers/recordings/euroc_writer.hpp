#pragma once

#include <array>
#include <filesystem>
#include <fstream>
#include <string>

#include "core/geometry/stereo_rig.hpp"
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
  void add_truth(TimeNs time, const Pose& T_world_body, const Vector3& world_velocity);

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

  Pose T_body_camera_;
  std::array<std::filesystem::path, 2> image_folders_;
  std::array<LineFile, 2> image_lists_;
  LineFile camera_truth_;
  LineFile body_truth_;
};

}  // namespace cairn
