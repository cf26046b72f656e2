#include "drivers/recordings/recording_index.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/stamps.hpp"

namespace cairn {
namespace {

/// Cameras on one trigger may be stamped apart. In this time a spin of 70 degrees a second moves half a pixel.
constexpr std::int64_t kMaxPairGapNs = 1'000'000;

/// The delay of the right eye is learnt while tracking, and is thought to be less than this.
constexpr std::int64_t kMaxSteadyOffsetNs = 20'000'000;

/// Calls `visit` with each left image and the right one whose stamp, less `offset`, is nearest.
template <typename Visit>
void for_each_nearest(const std::array<std::vector<ListedImage>, 2>& cameras, TimeNs offset, const Visit& visit) {
  const auto& rights = cameras[1];
  std::size_t nearest = 0;
  for (const ListedImage& left : cameras[0]) {
    const auto gap = [&](std::size_t right) { return std::abs(rights[right].time_ns - left.time_ns - offset); };
    while (nearest + 1 < rights.size() && gap(nearest + 1) < gap(nearest)) ++nearest;
    if (nearest < rights.size()) visit(left, rights[nearest], gap(nearest));
  }
}

/// By how much most right images are stamped after their partners. Zero if that is too much to tell who those are.
TimeNs steady_offset(const std::array<std::vector<ListedImage>, 2>& cameras) {
  const double step_s = usual_step_s(stamps_of(cameras[0], &ListedImage::time_ns));
  const TimeNs most = step_s < 1 ? std::min(to_nanoseconds(step_s / 3), kMaxSteadyOffsetNs) : kMaxSteadyOffsetNs;
  std::vector<TimeNs> offsets;
  for_each_nearest(cameras, 0, [&](const ListedImage& left, const ListedImage& right, TimeNs gap) {
    if (gap <= most) offsets.push_back(right.time_ns - left.time_ns);
  });
  if (2 * offsets.size() <= std::min(cameras[0].size(), cameras[1].size())) return 0;
  const auto median = offsets.begin() + std::ssize(offsets) / 2;
  std::ranges::nth_element(offsets, median);
  return *median;
}

void note_lone_images(std::size_t images, RecordingIndex& index) {
  if (const std::size_t lone = images - 2 * index.pairs.size(); lone > 0) {
    index.notices.push_back(fmt::format("skipped {} images that the other camera has no partner for", lone));
  }
}

}  // namespace

void judge_images(std::vector<ListedImage>& images, const std::string& list, bool is_in_order, RecordingIndex& index) {
  keep_believable(images, &ListedImage::time_ns, {list, "images", is_in_order}, index.notices);
}

void pair_by_time(const std::array<std::vector<ListedImage>, 2>& cameras, const std::string& right_list,
                  RecordingIndex& index) {
  const auto& lefts = cameras.front();
  const auto& rights = cameras.back();
  if (index.eyes != RecordingIndex::Eyes::kTwo) {
    for (const ListedImage& left : lefts) index.pairs.push_back({left, {}});
    return;
  }
  const TimeNs offset = steady_offset(cameras);
  for_each_nearest(cameras, offset, [&](const ListedImage& left, const ListedImage& right, TimeNs gap) {
    const bool is_taken = !index.pairs.empty() && index.pairs.back()[1].time_ns == right.time_ns;
    if (gap <= kMaxPairGapNs && !is_taken) index.pairs.push_back({left, right});
  });
  if (std::abs(offset) > kMaxPairGapNs) {
    index.notices.push_back(
        fmt::format("{}: the right images are stamped a steady {:+.1f} ms from the left, and are paired so", right_list,
                    1000 * to_seconds(offset)));
  }
  if (index.pairs.empty()) {
    throw InputError(right_list,
                     "no stamp is within 1 ms of one of the left camera's, nor a short, steady time from it",
                     "record both cameras on one trigger and one clock");
  }
  note_lone_images(lefts.size() + rights.size(), index);
}

void pair_by_number(const std::array<NumberedImages, 2>& cameras, const ListedTimes& listed, std::int64_t first_number,
                    RecordingIndex& index) {
  const auto& lefts = cameras.front();
  const auto& rights = cameras.back();
  const std::vector<TimeNs>& times = listed.times;
  const bool is_pair = index.eyes == RecordingIndex::Eyes::kTwo;
  const std::string list = index.times_file.string();
  std::size_t untimed = 0;
  for (const auto& [number, left] : lefts) {
    if (is_pair && !rights.contains(number)) continue;
    if (number - first_number < std::ssize(times)) {
      IndexedPair& pair = index.pairs.emplace_back(IndexedPair{left, is_pair ? rights.at(number) : ListedImage{}});
      pair[0].time_ns = pair[1].time_ns = times[static_cast<std::size_t>(number - first_number)];
    } else if (++untimed; !listed.was_cut || index.pairs.empty()) {
      throw InputError(list, fmt::format("it has {} times, and none for image {}", times.size(), left.name),
                       "give it a line for every image");
    }
  }
  if (index.pairs.empty()) {
    throw InputError(index.image_folders[1], "no image has the number of a left image",
                     "give both images of a pair one number");
  }
  if (is_pair) note_lone_images(lefts.size() + rights.size() - 2 * untimed, index);
  if (untimed > 0) index.notices.push_back(fmt::format("{}: skipped {} frames that it has no time for", list, untimed));
  if (times.size() > lefts.size()) {
    index.notices.push_back(fmt::format("{}: {} times have no image", list, times.size() - lefts.size()));
  }
  keep_believable(
      index.pairs, [](const IndexedPair& pair) { return pair[0].time_ns; }, {list, "images", true}, index.notices);
}

}  // namespace cairn
