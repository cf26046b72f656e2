#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/recording_index.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// Images that are named by numbers were taken in the order of those, which shows a stamp that is out of place.
void check_order(std::vector<ListedImage>& images, const std::string& list, RecordingIndex& index) {
  const auto number = [](const ListedImage& image) {
    return number_of_stem(image.name.substr(0, image.name.rfind('.')));
  };
  std::vector<std::pair<std::int64_t, std::size_t>> order;
  for (const ListedImage& image : images) {
    const std::optional<std::int64_t> value = number(image);
    if (!value) return;
    order.emplace_back(*value, order.size());
  }
  std::ranges::sort(order);
  std::vector<ListedImage> taken;
  taken.reserve(images.size());
  for (const auto& entry : order) taken.push_back(images[entry.second]);
  drop_misplaced(taken, list, index);
  images = std::move(taken);
}

std::vector<ListedImage> list_camera(const fs::path& camera, RecordingIndex& index) {
  const fs::path list = camera / "data.csv";
  std::vector<ListedImage> images;
  std::error_code ignored;
  if (!fs::exists(list, ignored)) {
    index.notices.push_back(list.string() + " is missing, so the images' names are taken as their stamps");
    for (const auto& [time, name] : images_by_number(camera / "data")) images.push_back({time, name});
    return images;
  }
  const std::map<std::string, std::string> present = images_by_stem(camera / "data");
  std::size_t absent = 0;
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
    } else {
      images.push_back({time, image->second});
    }
  }
  if (images.empty()) {
    throw InputError(list, "it lists none of the images in data/", "give each a row of timestamp [ns],filename");
  }
  if (absent > 0)
    index.notices.push_back(fmt::format("{}: skipped {} rows whose image is missing", list.string(), absent));
  check_order(images, list.string(), index);
  sort_by_time(images, list.string(), index);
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
  index.calibration_files = {root / "cam0/sensor.yaml"};
  index.imu_folder = root / "imu0";
  index.wheel_folder = root / "wheel0";

  std::array<std::vector<ListedImage>, 2> cameras{list_camera(root / "cam0", index), {}};
  if (fs::exists(root / "cam1", ignored)) {
    index.calibration_files.push_back(root / "cam1/sensor.yaml");
    cameras[1] = list_camera(root / "cam1", index);
  } else {
    index.eyes = RecordingIndex::Eyes::kOne;
    index.notices.push_back((root / "cam1").string() + " is missing, so this is a recording of one camera");
  }
  pair_by_time(cameras, (root / "cam1/data.csv").string(), index);
  return index;
}

}  // namespace cairn
