#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/recordings/recording_hints.hpp"
#include "drivers/recordings/stored_image.hpp"

namespace cairn {

/// An image of one camera.
struct ListedImage {
  std::int64_t time_ns = 0;
  std::string name;         ///< Of its file.
  std::size_t message = 0;  ///< In a bag, which it is.
};

/// Two images taken together, left first. The left one's time is the frame's.
using IndexedPair = std::array<ListedImage, 2>;

/// What a bag holds besides images; see `bags/bag_index.hpp`.
struct BagSensors;

/// What a recording holds, whatever its layout.
struct RecordingIndex {
  enum class Eyes {
    kTwo,
    kOne,         ///< Nothing of the right eye is filled in.
    kSideBySide,  ///< Likewise, as the left image holds both.
  };

  /// Throws `InputError`.
  [[nodiscard]] StoredImage load(std::size_t pair, std::size_t eye) const;

  std::string layout;  ///< For people: "EuRoC".
  Eyes eyes = Eyes::kTwo;
  std::array<std::filesystem::path, 2> image_folders;
  std::function<StoredImage(std::size_t message)> load_message;  ///< In place of the folders.
  std::filesystem::path times_file;
  std::vector<IndexedPair> pairs;                        ///< Times strictly increase.
  std::vector<std::filesystem::path> calibration_files;  ///< Where they belong; they may be absent.
  std::filesystem::path imu_folder;                      ///< Likewise; empty if the layout has no such sensor.
  std::filesystem::path wheel_folder;
  std::shared_ptr<BagSensors> bag;
  std::vector<std::string> notices;
};

/// Recognises the layout. Throws `InputError` if there is none, or it is faulty.
RecordingIndex index_recording(const std::filesystem::path& path, const RecordingHints& hints);

/// Each is empty if `folder` has another layout, and throws `InputError` if it has this one but is faulty.
std::optional<RecordingIndex> index_euroc(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_kitti_odometry(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_kitti_raw(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_plain(const std::filesystem::path& folder, const RecordingHints& hints);
std::optional<RecordingIndex> index_bag(const std::filesystem::path& path, const RecordingHints& hints);

}  // namespace cairn
