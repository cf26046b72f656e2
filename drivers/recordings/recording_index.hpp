#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/recordings/image_codecs.hpp"
#include "drivers/recordings/recording.hpp"

namespace cairn {

/// An image of one camera.
struct ListedImage {
  std::int64_t time_ns = 0;
  std::string name;         ///< Of its file.
  std::size_t message = 0;  ///< In a bag or video, which it is.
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
  std::function<StoredImage(std::size_t eye, std::size_t message)> load_message;  ///< In place of the folders.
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
std::optional<RecordingIndex> index_kitti_raw(const std::filesystem::path& folder);
std::optional<RecordingIndex> index_plain(const std::filesystem::path& folder, const RecordingHints& hints);
std::optional<RecordingIndex> index_bag(const std::filesystem::path& path, const RecordingHints& hints);
std::optional<RecordingIndex> index_video(const std::filesystem::path& path, const RecordingHints& hints);

/// Sorted. Empty if it cannot be read.
std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder);

/// The first entry of `folder` with one of these names, in any case. Empty if there is none.
std::filesystem::path find_entry(const std::filesystem::path& folder, std::initializer_list<const char*> names);

std::string lower_case(std::string text);

/// Adds the calibrations, the file of times and the sensors' folders that lie in `folder` beside the images.
void add_companions(const std::filesystem::path& folder, RecordingIndex& index);

/// By its extension. Hidden files are not images.
bool is_image_name(const std::filesystem::path& name);

/// Empty unless it is all digits.
std::optional<std::int64_t> number_of_stem(const std::string& stem);

/// The names of the image files in `folder`, by their names without the extension.
/// Throws `InputError` if there are none.
std::map<std::string, std::string> images_by_stem(const std::filesystem::path& folder);

using NumberedImages = std::map<std::int64_t, ListedImage>;

/// Those with `word` in their names, by the last number in those. One with a point is a time in seconds, and is given
/// in nanoseconds. Throws `InputError` if two have one number, or if there is no `word` and none has any.
NumberedImages images_by_number(const std::filesystem::path& folder, const std::string& word = {});

struct ListedTimes {
  std::vector<TimeNs> times;
  bool was_cut = false;  ///< So later images may have none.
};

/// A file with a time on each line, in the file's order. A time is a date in UTC, a whole number of nanoseconds with
/// over 12 digits, or else seconds. Throws `InputError`.
ListedTimes read_times(const std::filesystem::path& file, std::vector<std::string>& notices);

// These add to the index's notices for all that they leave out, and throw `InputError` if too little is left.

/// Keeps those of one camera's images whose stamps can be believed, in order of time; see `judge_stamps`.
void judge_images(std::vector<ListedImage>& images, const std::string& list, bool is_in_order, RecordingIndex& index);

/// Each camera's images were judged. They pair when their stamps are within a millisecond, beyond any steady offset.
void pair_by_time(const std::array<std::vector<ListedImage>, 2>& cameras, const std::string& right_list,
                  RecordingIndex& index);

/// Images pair by their numbers. The left one numbered `first_number + n` was taken at the n-th time.
void pair_by_number(const std::array<NumberedImages, 2>& cameras, const ListedTimes& listed, std::int64_t first_number,
                    RecordingIndex& index);

}  // namespace cairn
