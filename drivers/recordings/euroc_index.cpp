#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/columns.hpp"
#include "drivers/recordings/recording_index.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// Images that are named by numbers were taken in the order of those. False if they are not so named.
bool sort_by_name(std::vector<ListedImage>& images) {
  const auto number = [](const ListedImage& image) {
    return number_of_stem(image.name.substr(0, image.name.rfind('.')));
  };
  std::vector<std::pair<std::int64_t, std::size_t>> order;
  for (const ListedImage& image : images) {
    const std::optional<std::int64_t> value = number(image);
    if (!value) return false;
    order.emplace_back(*value, order.size());
  }
  std::ranges::sort(order);
  std::vector<ListedImage> taken;
  taken.reserve(images.size());
  for (const auto& entry : order) taken.push_back(images[entry.second]);
  images = std::move(taken);
  return true;
}

std::vector<ListedImage> list_camera(const fs::path& camera, RecordingIndex& index) {
  const fs::path list = camera / "data.csv";
  std::vector<ListedImage> images;
  std::error_code ignored;
  if (!fs::exists(list, ignored)) {
    index.notices.push_back(list.string() + " is missing, so the images' names are taken as their stamps");
    for (const auto& entry : images_by_number(camera / "data")) images.push_back(entry.second);
    judge_images(images, camera / "data", /*is_in_order=*/true, index);
    return images;
  }
  const std::map<std::string, std::string> present = images_by_stem(camera / "data");
  std::size_t absent = 0;
  TextTable table(list);
  bool more = table.next_row();
  constexpr std::array<Column, 2> kColumns{{{Quantity::kStamp}, {Quantity::kFile}}};
  const std::vector<ColumnPlace> columns = find_columns(table, kColumns, index.notices);
  for (; more; more = table.next_row()) {
    const TimeNs time = read_stamp(table, columns[0], -9);
    if (time < 0) table.fail("the stamp is negative", "correct or remove that line");
    const auto image =
        present.find(table.size() > 1 ? fs::path(table.field(columns[1].index)).stem().string() : std::to_string(time));
    if (image == present.end()) {
      ++absent;
    } else {
      images.push_back({time, image->second});
    }
  }
  table.tell_of_cut(index.notices);
  if (images.empty()) {
    throw InputError(list, "it lists none of the images in data/", "give each a row of timestamp [ns],filename");
  }
  if (absent > 0)
    index.notices.push_back(fmt::format("{}: skipped {} rows whose image is missing", list.string(), absent));
  const bool is_in_order = sort_by_name(images);
  judge_images(images, list, is_in_order, index);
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
  // TUM-VI has no sensor.yaml, and keeps Kalibr's files in a folder of their own.
  if (const fs::path kalibr = root / "../dso";
      !fs::exists(index.calibration_files[0], ignored) && fs::exists(kalibr / "camchain.yaml", ignored)) {
    index.layout = "TUM-VI";
    index.calibration_files = {kalibr / "camchain.yaml"};
    if (fs::exists(kalibr / "imu_config.yaml", ignored)) index.calibration_files.push_back(kalibr / "imu_config.yaml");
  }
  pair_by_time(cameras, (root / "cam1/data.csv").string(), index);
  return index;
}

}  // namespace cairn
