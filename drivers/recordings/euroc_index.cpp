#include <fmt/core.h>

#include <map>

#include "drivers/recordings/image_folder.hpp"
#include "drivers/recordings/recording_index.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using ImagesByTime = std::map<std::int64_t, std::string>;

/// Cameras on one trigger may be stamped apart. In this time a spin of 70 degrees a second moves half a pixel.
constexpr std::int64_t kMaxPairGapNs = 1'000'000;

ImagesByTime list_camera(const fs::path& camera, std::vector<std::string>& notices) {
  const fs::path list = camera / "data.csv";
  std::error_code ignored;
  if (!fs::exists(list, ignored)) {
    notices.push_back(list.string() + " is missing, so the images' names are taken as their stamps");
    return images_by_number(camera / "data");
  }
  const std::map<std::string, std::string> present = images_by_stem(camera / "data");
  ImagesByTime images;
  std::size_t absent = 0;
  std::size_t repeated = 0;
  TextTable table(list);
  bool more = table.next_row();
  const std::vector<std::string> columns = table.column_names();
  const std::size_t stamp_column = columns.size() == 2 && columns[1] == "timestamp" ? 1 : 0;
  for (; more; more = table.next_row()) {
    const std::int64_t time = table.integer(stamp_column);
    if (time < 0) table.fail("the stamp is negative", "correct or remove that line");
    const auto image =
        present.find(table.size() > 1 ? fs::path(table.field(1 - stamp_column)).stem().string() : std::to_string(time));
    if (image == present.end()) {
      ++absent;
    } else if (!images.emplace(time, image->second).second) {
      ++repeated;
    }
  }
  if (images.empty()) {
    throw InputError(list, "it lists none of the images in data/", "give each a row of timestamp [ns],filename");
  }
  if (absent > 0) notices.push_back(fmt::format("{}: skipped {} rows whose image is missing", list.string(), absent));
  if (repeated > 0) notices.push_back(fmt::format("{}: skipped {} rows that repeat a stamp", list.string(), repeated));
  return images;
}

}  // namespace

std::optional<RecordingIndex> index_euroc(const fs::path& folder) {
  std::error_code ignored;
  const bool holds_mav0 = fs::is_directory(folder / "mav0", ignored);
  if (!holds_mav0 && !fs::is_directory(folder / "cam0", ignored)) return std::nullopt;
  const fs::path root = holds_mav0 ? folder / "mav0" : folder;

  RecordingIndex index;
  index.layout = "EuRoC";
  index.image_folders = {root / "cam0/data", root / "cam1/data"};
  index.times_file = root / "cam0/data.csv";
  index.calibration_files = {root / "cam0/sensor.yaml", root / "cam1/sensor.yaml"};
  index.imu_folder = root / "imu0";
  index.wheel_folder = root / "wheel0";

  const ImagesByTime lefts = list_camera(root / "cam0", index.notices);
  if (!fs::exists(root / "cam1", ignored)) {
    index.has_one_camera = true;
    index.calibration_files.pop_back();
    for (const auto& [time, name] : lefts) index.pairs.push_back({time, {name, ""}});
    index.notices.push_back((root / "cam1").string() + " is missing, so this is a recording of one camera");
    return index;
  }
  ImagesByTime rights = list_camera(root / "cam1", index.notices);
  for (const auto& [time, name] : lefts) {
    const auto right = rights.contains(time) ? rights.find(time) : rights.lower_bound(time - kMaxPairGapNs);
    if (right == rights.end() || right->first - time > kMaxPairGapNs) continue;
    index.pairs.push_back({time, {name, right->second}});
    rights.erase(right);
  }
  if (index.pairs.empty()) {
    throw InputError(root / "cam1/data.csv", "no stamp is within 1 ms of one of cam0's",
                     "record both cameras on one trigger and one clock");
  }
  if (const std::size_t lone = lefts.size() - index.pairs.size() + rights.size(); lone > 0) {
    index.notices.push_back(fmt::format("skipped {} images that the other camera has no partner for", lone));
  }
  return index;
}

}  // namespace cairn
