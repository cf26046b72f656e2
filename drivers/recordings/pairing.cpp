#include "drivers/recordings/recording_index.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace cairn {
namespace {

/// Cameras on one trigger may be stamped apart. In this time a spin of 70 degrees a second moves half a pixel.
constexpr std::int64_t kMaxPairGapNs = 1'000'000;

void note_lone_images(std::size_t images, RecordingIndex& index) {
  if (const std::size_t lone = images - 2 * index.pairs.size(); lone > 0) {
    index.notices.push_back(fmt::format("skipped {} images that the other camera has no partner for", lone));
  }
}

}  // namespace

void sort_by_time(std::vector<ListedImage>& images, const std::string& list, RecordingIndex& index) {
  std::ranges::stable_sort(images, {}, &ListedImage::time_ns);
  const auto end = std::unique(images.begin(), images.end(),
                               [](const ListedImage& a, const ListedImage& b) { return a.time_ns == b.time_ns; });
  if (end != images.end()) {
    index.notices.push_back(fmt::format("{}: skipped {} images that repeat a stamp", list, images.end() - end));
  }
  images.erase(end, images.end());
}

void drop_misplaced(std::vector<ListedImage>& images, const std::string& list, RecordingIndex& index) {
  std::vector<ListedImage> sorted = images;
  std::ranges::stable_sort(sorted, {}, &ListedImage::time_ns);
  std::vector<ListedImage> kept;
  std::string first;
  for (std::size_t i = 0; i < images.size(); ++i) {
    if (images[i].time_ns == sorted[i].time_ns) {
      kept.push_back(images[i]);
    } else if (first.empty()) {
      first = images[i].name;
    }
  }
  const std::size_t misplaced = images.size() - kept.size();
  if (misplaced == 0) return;
  const std::string cause =
      fmt::format("the stamps of {} images go backward or are swapped, from {} on", misplaced, first);
  if (kept.empty() || misplaced > std::max<std::size_t>(images.size() / 10, 4)) {
    throw InputError(list, cause, "stamp the frames from a clock that is never set back");
  }
  index.notices.push_back(fmt::format("{}: {}, so they are skipped", list, cause));
  images = std::move(kept);
}

void pair_by_time(const std::array<std::vector<ListedImage>, 2>& cameras, const std::string& right_list,
                  RecordingIndex& index) {
  const auto& lefts = cameras.front();
  const auto& rights = cameras.back();
  if (index.eyes != RecordingIndex::Eyes::kTwo) {
    for (const ListedImage& left : lefts) index.pairs.push_back({left, {}});
    return;
  }
  std::size_t next = 0;
  for (const ListedImage& left : lefts) {
    const auto gap = [&](std::size_t right) { return std::abs(rights[right].time_ns - left.time_ns); };
    while (next + 1 < rights.size() && gap(next + 1) < gap(next)) ++next;
    if (next < rights.size() && gap(next) <= kMaxPairGapNs) index.pairs.push_back({left, rights[next++]});
  }
  if (index.pairs.empty()) {
    throw InputError(right_list, "no stamp is within 1 ms of one of the left camera's",
                     "record both cameras on one trigger and one clock");
  }
  note_lone_images(lefts.size() + rights.size(), index);
}

void pair_by_number(const std::array<NumberedImages, 2>& cameras, const std::vector<std::int64_t>& times,
                    std::int64_t first_number, RecordingIndex& index) {
  const auto& lefts = cameras.front();
  const auto& rights = cameras.back();
  const bool is_pair = index.eyes == RecordingIndex::Eyes::kTwo;
  const std::string list = index.times_file.string();
  std::vector<ListedImage> images;
  std::vector<std::string> partners;
  for (const auto& [number, name] : lefts) {
    if (is_pair && !rights.contains(number)) continue;
    if (number - first_number >= std::ssize(times)) {
      throw InputError(list, fmt::format("it has {} times, and none for image {}", times.size(), name),
                       "give it a line for every image");
    }
    images.push_back({times[static_cast<std::size_t>(number - first_number)], name, partners.size()});
    partners.push_back(is_pair ? rights.at(number) : "");
  }
  if (images.empty()) {
    throw InputError(index.image_folders[1], "no image has the number of a left image",
                     "give both images of a pair one number");
  }
  if (const std::size_t lone = lefts.size() + rights.size() - 2 * images.size(); is_pair && lone > 0) {
    index.notices.push_back(fmt::format("skipped {} images that the other camera has no partner for", lone));
  }
  if (times.size() > lefts.size()) {
    index.notices.push_back(fmt::format("{}: {} times have no image", list, times.size() - lefts.size()));
  }
  drop_misplaced(images, list, index);
  sort_by_time(images, list, index);
  for (const ListedImage& left : images) index.pairs.push_back({left, {left.time_ns, partners[left.message]}});
}

}  // namespace cairn
