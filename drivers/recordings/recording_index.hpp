#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace cairn {

/// The names of two images taken together, left first.
struct IndexedPair {
  std::int64_t time_ns = 0;
  std::array<std::string, 2> names;
};

/// What a recording's folder holds, whatever its layout.
struct RecordingIndex {
  std::string layout;  ///< For people: "EuRoC".
  std::array<std::filesystem::path, 2> image_folders;
  std::filesystem::path times_file;
  std::vector<IndexedPair> pairs;                        ///< Times strictly increase.
  std::vector<std::filesystem::path> calibration_files;  ///< Where they belong; they may be absent.
  std::filesystem::path imu_folder;                      ///< Likewise; empty if the layout has no such sensor.
  std::filesystem::path wheel_folder;
  std::vector<std::string> notices;
  bool has_one_camera = false;  ///< Then nothing of the right eye is filled in.
};

/// Each is empty if `folder` has another layout, and throws `InputError` if it has this one but is faulty.
std::optional<RecordingIndex> index_euroc(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_kitti_odometry(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_kitti_raw(const std::filesystem::path& folder);

}  // namespace cairn
