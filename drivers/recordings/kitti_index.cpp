#include "drivers/recordings/recording_index.hpp"

namespace cairn {

namespace fs = std::filesystem;

std::optional<RecordingIndex> index_kitti_raw(const fs::path& folder) {
  std::error_code ignored;
  if (!fs::is_directory(folder / "image_00", ignored)) return std::nullopt;
  RecordingIndex index;
  index.layout = "KITTI raw";
  index.image_folders = {folder / "image_00/data", folder / "image_01/data"};
  index.times_file = folder / "image_00/timestamps.txt";
  // KITTI ships one calibration for each day, in the folder above that day's drives.
  const fs::path own = folder / "calib_cam_to_cam.txt";
  const fs::path of_the_day = folder / "../calib_cam_to_cam.txt";
  index.calibration_files = {!fs::exists(own, ignored) && fs::exists(of_the_day, ignored) ? of_the_day : own};
  const ListedTimes times = read_times(index.times_file, index.notices);
  pair_by_number({images_by_number(index.image_folders[0]), images_by_number(index.image_folders[1])}, times, 0, index);
  return index;
}

}  // namespace cairn
