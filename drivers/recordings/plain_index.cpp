#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/recordings/recording_index.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr double kUsualFrameRateHz = 15;
constexpr std::int64_t kLeastStampStepNs = 1'000'000;
constexpr std::int64_t kMostImages = 10'000'000;

std::string lower(std::string text) {
  for (char& letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return text;
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code ignored;
  std::vector<fs::path> entries(fs::directory_iterator(folder, ignored), fs::directory_iterator());
  std::ranges::sort(entries);
  return entries;
}

/// The first entry of `folder` with one of these names, in any case. Empty if there is none.
fs::path find_entry(const fs::path& folder, std::initializer_list<const char*> names) {
  for (const fs::path& entry : entries_of(folder)) {
    if (std::ranges::find(names, lower(entry.filename())) != names.end()) return entry;
  }
  return {};
}

/// By the last number in the name. One with a point is a time in seconds, and is given in nanoseconds.
NumberedImages number_images(const fs::path& folder, const std::string& word) {
  NumberedImages images;
  for (const auto& [stem, name] : images_by_stem(folder)) {
    const std::size_t last = stem.find_last_of("0123456789");
    if (last == std::string::npos || lower(stem).find(word) == std::string::npos) continue;
    const std::size_t first = stem.find_first_not_of('.', stem.find_last_not_of("0123456789.", last) + 1);
    const std::string digits = stem.substr(first, last + 1 - first);
    const auto number = parse_scaled(digits, digits.find('.') == std::string::npos ? 0 : 9);
    if (number && !images.emplace(*number, name).second) {
      throw InputError(folder / name, "it ends in the same number as " + images[*number],
                       "give each frame a number of its own, at the end of its name");
    }
  }
  return images;
}

bool are_stamps(const NumberedImages& images) {
  const std::int64_t span = images.rbegin()->first - images.begin()->first;
  return images.size() > 1 && span / (std::ssize(images) - 1) >= kLeastStampStepNs;
}

void pair_images(const std::array<NumberedImages, 2>& cameras, const fs::path& folder, const RecordingHints& hints,
                 RecordingIndex& index) {
  const NumberedImages& lefts = cameras[0];
  const fs::path listed = find_entry(folder, {"times.txt", "timestamps.txt"});
  index.times_file = listed.empty() ? index.image_folders[0] : listed;
  if (are_stamps(lefts)) {
    std::array<std::vector<ListedImage>, 2> stamped;
    for (const std::size_t eye : {0, 1}) {
      for (const auto& [time, name] : cameras[eye]) stamped[eye].push_back({time, name});
    }
    return pair_by_time(stamped, index.image_folders[1].string(), index);
  }
  const std::int64_t first =
      cameras[1].empty() ? lefts.begin()->first : std::min(lefts.begin()->first, cameras[1].begin()->first);
  const std::int64_t last = lefts.rbegin()->first;
  if (!listed.empty()) {
    // With a time for each number from 0 on, the images count from there even if the first are missing.
    const std::vector<std::int64_t> times = read_times(listed);
    return pair_by_number(cameras, times, std::ssize(times) > last ? 0 : first, index);
  }
  if (last - first > kMostImages) {
    throw InputError(index.image_folders[0], "the images' numbers are neither a count nor stamps",
                     "count the frames, or name them by their time in nanoseconds");
  }
  const double rate_hz = hints.frame_rate_hz.value_or(kUsualFrameRateHz);
  std::vector<std::int64_t> times;
  for (std::int64_t step = 0; step <= last - first; ++step)
    times.push_back(to_nanoseconds(static_cast<double>(step) / rate_hz));
  pair_by_number(cameras, times, first, index);
  if (!hints.frame_rate_hz) {
    index.notices.push_back(fmt::format(
        "there is no times.txt, so the frames are taken to be at {} Hz; if not, set recording.frame_rate_hz", rate_hz));
  }
}

}  // namespace

std::optional<RecordingIndex> index_plain(const fs::path& folder, const RecordingHints& hints) {
  RecordingIndex index;
  index.layout = "left and right";
  index.image_folders = {find_entry(folder, {"left", "image_left", "left_images"}),
                         find_entry(folder, {"right", "image_right", "right_images"})};
  std::array<NumberedImages, 2> cameras;
  if (!index.image_folders[0].empty()) {
    if (index.image_folders[1].empty())
      throw InputError(folder, "it has left/ and no right/", "add the right camera's images");
    cameras = {number_images(index.image_folders[0], ""), number_images(index.image_folders[1], "")};
  } else {
    const fs::path inner = find_entry(folder, {"images", "frames"});
    index.image_folders.fill(inner.empty() ? folder : inner);
    const fs::path& images = index.image_folders[0];
    if (std::ranges::none_of(entries_of(images),
                             [](const fs::path& entry) { return is_image_name(entry.filename()); })) {
      return std::nullopt;
    }
    cameras = {number_images(images, "left"), number_images(images, "right")};
    if (cameras[0].empty() || cameras[1].empty()) {
      index.layout = "side-by-side";
      index.eyes = RecordingIndex::Eyes::kSideBySide;
      cameras = {number_images(images, ""), {}};
      if (cameras[0].empty()) return std::nullopt;
    }
  }
  if (cameras[0].empty())
    throw InputError(index.image_folders[0], "no image has a number in its name", "name them like 42.png");
  pair_images(cameras, folder, hints, index);

  for (const fs::path& entry : entries_of(folder)) {
    const std::string extension = lower(entry.extension());
    const bool is_text = extension == ".yaml" || extension == ".yml" || extension == ".xml" || extension == ".ini" ||
                         extension == ".txt";
    if (is_text && looks_like_calibration(entry)) index.calibration_files.push_back(entry);
  }
  index.imu_folder = folder / "imu0";
  index.wheel_folder = folder / "wheel0";
  return index;
}

}  // namespace cairn
