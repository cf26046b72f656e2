#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/recording_index.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr double kUsualFrameRateHz = 15;
constexpr std::int64_t kLeastStampStepNs = 1'000'000;
constexpr std::int64_t kMostImages = 10'000'000;

bool are_stamps(const NumberedImages& images) {
  const std::int64_t span = images.rbegin()->first - images.begin()->first;
  return images.size() > 1 && span / (std::ssize(images) - 1) >= kLeastStampStepNs;
}

void pair_images(const std::array<NumberedImages, 2>& cameras, const RecordingHints& hints, RecordingIndex& index) {
  const NumberedImages& lefts = cameras[0];
  const fs::path listed = index.times_file;
  if (listed.empty()) index.times_file = index.image_folders[0];
  if (are_stamps(lefts)) {
    std::array<std::vector<ListedImage>, 2> stamped;
    for (const std::size_t eye : {0, 1}) {
      for (const auto& entry : cameras[eye]) stamped[eye].push_back(entry.second);
      judge_images(stamped[eye], index.image_folders[eye], /*is_in_order=*/false, index);
    }
    return pair_by_time(stamped, index.image_folders[1].string(), index);
  }
  const std::int64_t first =
      cameras[1].empty() ? lefts.begin()->first : std::min(lefts.begin()->first, cameras[1].begin()->first);
  const std::int64_t last = lefts.rbegin()->first;
  if (!listed.empty()) {
    // With a time for each number from 0 on, the images count from there even if the first are missing.
    const ListedTimes times = read_times(listed, index.notices);
    return pair_by_number(cameras, times, std::ssize(times.times) > last ? 0 : first, index);
  }
  if (last - first > kMostImages) {
    throw InputError(index.image_folders[0], "the images' numbers are neither a count nor stamps",
                     "count the frames, or name them by their time in nanoseconds");
  }
  const double rate_hz = hints.frame_rate_hz.value_or(kUsualFrameRateHz);
  std::vector<std::int64_t> times;
  for (std::int64_t step = 0; step <= last - first; ++step)
    times.push_back(to_nanoseconds(static_cast<double>(step) / rate_hz));
  pair_by_number(cameras, {times}, first, index);
  if (!hints.frame_rate_hz) {
    index.notices.push_back(fmt::format(
        "there is no times.txt, so the frames are taken to be at {} Hz; if not, set recording.frame_rate_hz", rate_hz));
  }
}

}  // namespace

std::optional<RecordingIndex> index_plain(const fs::path& folder, const RecordingHints& hints) {
  RecordingIndex index;
  index.layout = "left and right";
  index.image_folders = {find_entry(folder, {"left", "image_left", "left_images", "image_0"}),
                         find_entry(folder, {"right", "image_right", "right_images", "image_1"})};
  std::array<NumberedImages, 2> cameras;
  if (!index.image_folders[0].empty()) {
    if (index.image_folders[1].empty()) {
      const std::string left = index.image_folders[0].filename();
      throw InputError(folder, fmt::format("it has {}/ and no {}/", left, left == "image_0" ? "image_1" : "right"),
                       "add the right camera's images");
    }
    cameras = {images_by_number(index.image_folders[0]), images_by_number(index.image_folders[1])};
  } else {
    const fs::path inner = find_entry(folder, {"images", "frames"});
    index.image_folders.fill(inner.empty() ? folder : inner);
    const fs::path& images = index.image_folders[0];
    if (std::ranges::none_of(entries_of(images), [](const fs::path& entry) {
          return is_image_name(entry.filename()) &&
                 entry.stem().native().find_first_of("0123456789") != std::string::npos;
        })) {
      return std::nullopt;
    }
    cameras = {images_by_number(images, "left"), images_by_number(images, "right")};
    if (cameras[0].empty() || cameras[1].empty()) {
      index.layout = "side-by-side";
      index.eyes = RecordingIndex::Eyes::kSideBySide;
      cameras = {images_by_number(images), {}};
    }
  }
  add_companions(folder, index);
  if (const fs::path own = find_entry(folder, {"calib.txt"});
      index.image_folders[0].filename() == "image_0" && !own.empty()) {
    index.layout = "KITTI odometry";
    index.calibration_files = {own};  // Other programs' settings are often kept beside it.
  }
  pair_images(cameras, hints, index);
  return index;
}

}  // namespace cairn
