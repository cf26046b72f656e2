#pragma once

#include <array>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/frame_source.hpp"

namespace cairn {

/// What a recording may not say of itself.
struct RecordingHints {
  std::string images = "auto";                ///< Or "raw" or "rectified", for a calibration that describes both.
  std::optional<double> frame_rate_hz{};      ///< For images that have no times.
  std::array<std::string, 2> image_topics{};  ///< In a bag. Each that is empty is looked for.
  std::string imu_topic{};
  std::string wheel_topic{};
  bool takes_video = true;  ///< If false, a video is refused, and FFmpeg is never loaded.
};

struct RecordingOptions {
  std::vector<std::filesystem::path> calibration_files;  ///< Each sensor's replaces the recording's own.
  std::optional<double> calibration_unit_m;              ///< The length of the calibration's unit; a metre if empty.
  bool use_imu = true;                                   ///< If false, the IMU's files are not opened.
  bool use_wheels = true;                                ///< Likewise.
  RecordingHints hints{};
  Pose mounting{};  ///< Takes the calibration's body frame to the robot's.
};

/// Opens a folder, bag or video in one of the layouts of `docs/recordings.md`.
/// Checks the calibration and the first pair of images. Throws `InputError`.
std::unique_ptr<FrameSource> open_recording(const std::filesystem::path& path, const RecordingOptions& options = {});

}  // namespace cairn
