#include <fmt/core.h>

#include "drivers/recordings/recording_index.hpp"
#include "drivers/recordings/video/video_file.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// One that holds both eyes, or the left and the right. Empty if there is no video.
std::vector<fs::path> video_files(const fs::path& path) {
  if (VideoFile::is_one(path)) return {path};
  std::vector<fs::path> files = entries_of(path);
  std::erase_if(files, [](const fs::path& file) {
    return file.filename().native().starts_with('.') || !VideoFile::is_one(file);
  });
  std::vector<fs::path> lefts;
  std::vector<fs::path> rights;
  for (const fs::path& file : files) {
    const std::string stem = lower_case(file.stem());
    if (files.size() == 1 && stem != "left" && stem != "right") return files;
    if (stem.find("left") != std::string::npos) {
      lefts.push_back(file);
    } else if (stem.find("right") != std::string::npos) {
      rights.push_back(file);
    }
  }
  if (files.empty()) return {};
  if (lefts.size() == 1 && rights.size() == 1) return {lefts[0], rights[0]};
  throw InputError(
      path, fmt::format("of its {} videos, {} are named left and {} right", files.size(), lefts.size(), rights.size()),
      "give it one of each, or name a video that has both eyes side by side");
}

/// The n-th time of the index's file is that of the n-th frame of the left video.
void take_listed_times(RecordingIndex& index) {
  std::array<NumberedImages, 2> cameras;
  for (const IndexedPair& pair : std::exchange(index.pairs, {})) {
    for (const std::size_t eye : {0, 1}) cameras[eye][static_cast<std::int64_t>(pair[0].message)] = pair[eye];
  }
  pair_by_number(cameras, read_times(index.times_file, index.notices), 0, index);
}

}  // namespace

std::optional<RecordingIndex> index_video(const fs::path& path, const RecordingHints& hints) {
  const std::vector<fs::path> files = video_files(path);
  if (files.empty()) return std::nullopt;
  if (!hints.takes_video)
    throw InputError(path, "it is a video, and cairnd does not load FFmpeg", "track it with 'cairn run'");
  RecordingIndex index;
  index.layout = files.size() == 1 ? "side-by-side video" : "left and right video";
  if (files.size() == 1) index.eyes = RecordingIndex::Eyes::kSideBySide;
  std::array<std::shared_ptr<VideoFile>, 2> videos;
  std::array<std::vector<ListedImage>, 2> cameras;
  for (std::size_t eye = 0; eye < files.size(); ++eye) {
    videos[eye] = std::make_shared<VideoFile>(files[eye], index.notices);
    for (const TimeNs time : videos[eye]->times()) {
      cameras[eye].push_back({time, std::to_string(cameras[eye].size()), cameras[eye].size()});
    }
    judge_images(cameras[eye], files[eye], /*is_in_order=*/true, index);
  }
  if (files.size() == 2 && cameras[0].size() != cameras[1].size()) {
    index.notices.push_back(fmt::format("the left video has {} frames and the right {}; they are paired by their times",
                                        cameras[0].size(), cameras[1].size()));
  }
  pair_by_time(cameras, files.back(), index);
  index.load_message = [videos](std::size_t eye, std::size_t frame) { return videos[eye]->load(frame); };
  if (path != files[0]) add_companions(path, index);
  if (index.times_file.empty()) {
    index.times_file = files[0];
  } else {
    take_listed_times(index);
  }
  return index;
}

}  // namespace cairn
