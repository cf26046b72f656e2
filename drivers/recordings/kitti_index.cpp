#include <fmt/core.h>

#include <chrono>

#include "drivers/recordings/image_folder.hpp"
#include "drivers/recordings/recording_index.hpp"
#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// "2011-09-26 13:04:32.351950336", as UTC. ISO 8601's "T" and "Z" are taken too.
std::optional<std::int64_t> parse_date(std::string_view text) {
  std::array<int, 5> parts{};
  for (int& part : parts) {
    const std::size_t end = text.find_first_of("-/ T:");
    const std::optional<double> value = parse_number(text.substr(0, end));
    if (end == std::string_view::npos || !value || *value < 0 || *value > 2200) return std::nullopt;
    part = static_cast<int>(*value);
    text.remove_prefix(end + 1);
  }
  if (text.ends_with('Z')) text.remove_suffix(1);
  const auto [year, month, day, hour, minute] = parts;
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  const std::chrono::nanoseconds second(parse_scaled(text, 9).value_or(-1));
  if (year < 1970 || month > 12 || day > 31 || !date.ok() || hour > 23 || minute > 59 || second.count() < 0 ||
      second >= std::chrono::seconds(61)) {
    return std::nullopt;
  }
  const auto midnight = std::chrono::sys_days(date).time_since_epoch();
  return (midnight + std::chrono::hours(hour) + std::chrono::minutes(minute) + second).count();
}

std::int64_t time_of_row(const TextTable& table, bool is_date) {
  std::string text(table.field(0));
  // A lone value with a decimal comma looks like two fields.
  if (table.size() == 2)
    text += (is_date && text.find(':') == std::string::npos ? " " : ".") + std::string(table.field(1));
  const std::optional<std::int64_t> time = is_date ? parse_date(text) : parse_scaled(text, 9);
  const bool two_columns = !is_date && table.size() == 2 && table.line().find(',') == std::string_view::npos;
  if (!time || *time < 0 || table.size() > 2 || two_columns) {
    table.fail(fmt::format("\"{:.60}\" is not a time", table.line()),
               is_date ? "write it like 2011-09-26 13:04:32.351950336" : "write one time in seconds on each line");
  }
  return *time;
}

std::vector<std::int64_t> read_times(const fs::path& file, bool are_dates) {
  std::vector<std::int64_t> times;
  for (TextTable table(file); table.next_row();) {
    const std::int64_t time = time_of_row(table, are_dates);
    if (!times.empty() && time <= times.back()) {
      table.fail("the time is not later than the one before", "give each frame its own time, in order");
    }
    times.push_back(time);
  }
  return times;
}

/// Image number n was taken at the n-th time.
void pair_by_number(RecordingIndex& index, const std::vector<std::int64_t>& times) {
  const auto lefts = images_by_number(index.image_folders[0]);
  const auto rights = images_by_number(index.image_folders[1]);
  for (const auto& [number, name] : lefts) {
    const auto right = rights.find(number);
    if (right == rights.end()) continue;
    if (number >= std::ssize(times)) {
      throw InputError(index.times_file, fmt::format("it has {} times, and none for image {}", times.size(), name),
                       "give it a line for every image, counting from 0");
    }
    index.pairs.push_back({times[static_cast<std::size_t>(number)], {name, right->second}});
  }
  if (index.pairs.empty()) {
    throw InputError(index.image_folders[1], "no image has the number of a left image",
                     "give both images of a pair one number");
  }
  if (const std::size_t lone = lefts.size() + rights.size() - 2 * index.pairs.size(); lone > 0) {
    index.notices.push_back(fmt::format("skipped {} images that the other camera has no partner for", lone));
  }
  if (times.size() > lefts.size()) {
    index.notices.push_back(
        fmt::format("{}: {} times have no image", index.times_file.string(), times.size() - lefts.size()));
  }
}

}  // namespace

std::optional<RecordingIndex> index_kitti_odometry(const fs::path& folder) {
  std::error_code ignored;
  if (!fs::is_directory(folder / "image_0", ignored)) return std::nullopt;
  RecordingIndex index;
  index.layout = "KITTI odometry";
  index.image_folders = {folder / "image_0", folder / "image_1"};
  index.times_file = folder / "times.txt";
  index.calibration_files = {folder / "calib.txt"};
  pair_by_number(index, read_times(index.times_file, false));
  return index;
}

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
  pair_by_number(index, read_times(index.times_file, true));
  return index;
}

}  // namespace cairn
