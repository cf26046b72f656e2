#include "drivers/recordings/trajectory_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>
#include <optional>

#include "drivers/calibration/formats.hpp"
#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

/// Where t, x, y, z, qx, qy, qz and qw are.
using Columns = std::array<std::size_t, 8>;
constexpr Columns kTumColumns{0, 1, 2, 3, 4, 5, 6, 7};
constexpr Columns kEurocColumns{0, 1, 2, 3, 5, 6, 7, 4};

/// A stamp beyond this is a date after 1973 in nanoseconds, and nothing in any other unit.
constexpr double kLeastNanosecondDate = 1e17;
constexpr double kMaxCoordinateM = 1e9;

std::optional<Columns> named_columns(const TextTable& table) {
  constexpr std::array<std::array<std::string_view, 5>, 8> kNames{{
      {"timestamp", "time", "t", "stamp", "ts"},
      {"x", "tx", "px", "p_x", "p_rs_r_x"},
      {"y", "ty", "py", "p_y", "p_rs_r_y"},
      {"z", "tz", "pz", "p_z", "p_rs_r_z"},
      {"qx", "q_x", "q_rs_x", "quat_x", "q.x"},
      {"qy", "q_y", "q_rs_y", "quat_y", "q.y"},
      {"qz", "q_z", "q_rs_z", "quat_z", "q.z"},
      {"qw", "q_w", "q_rs_w", "quat_w", "q.w"},
  }};
  const std::vector<std::string> names = table.column_names();
  if (names.size() != table.size()) return std::nullopt;
  Columns columns{};
  for (std::size_t index = 0; index < columns.size(); ++index) {
    const auto found = std::ranges::find_first_of(names, kNames[index]);
    if (found == names.end()) return std::nullopt;
    columns[index] = static_cast<std::size_t>(found - names.begin());
  }
  return columns;
}

void check_row(const TextTable& table, std::size_t width, const Vector3& position) {
  if (table.size() != width) {
    table.fail(fmt::format("it has {} columns and the first row has {}", table.size(), width),
               "correct or remove that line");
  }
  if (position.norm() > kMaxCoordinateM) table.fail("the position is over 1e9 m away", "correct or remove that line");
}

Trajectory read_quaternion_rows(TextTable& table, const Columns& columns, bool in_nanoseconds) {
  const std::size_t width = table.size();
  const auto value = [&](std::size_t index) { return table.number(columns[index]); };
  in_nanoseconds = in_nanoseconds || value(0) > kLeastNanosecondDate;
  Trajectory trajectory;
  for (bool more = true; more; more = table.next_row()) {
    const Vector3 position{value(1), value(2), value(3)};
    check_row(table, width, position);
    const Quaternion rotation{value(7), value(4), value(5), value(6)};
    if (std::abs(rotation.norm() - 1) > 0.02) {
      table.fail(fmt::format("the quaternion has length {:.3g}, not 1", rotation.norm()),
                 "write the columns as t x y z qx qy qz qw");
    }
    trajectory.poses.push_back({in_nanoseconds ? table.integer(columns[0]) : table.seconds_as_ns(columns[0]),
                                {rotation.normalized(), position}});
  }
  return trajectory;
}

Trajectory read_matrix_rows(TextTable& table) {
  constexpr TimeNs kOneSecond = 1'000'000'000;
  const std::size_t width = table.size();
  std::array<double, 12> rows{};
  const std::size_t first = width - rows.size();
  Trajectory trajectory;
  for (bool more = true; more; more = table.next_row()) {
    for (std::size_t index = 0; index < rows.size(); ++index) rows[index] = table.number(first + index);
    check_row(table, width, {rows[3], rows[7], rows[11]});
    const std::optional<Pose> pose = pose_from_rows(rows);
    if (!pose) table.fail("the matrix is not a rigid transform", "write [R t] row by row, as KITTI does");
    const TimeNs stamp =
        first == 0 ? static_cast<TimeNs>(trajectory.poses.size()) * kOneSecond : table.seconds_as_ns(0);
    trajectory.poses.push_back({stamp, *pose});
  }
  if (std::ranges::all_of(trajectory.poses, [](const StampedPose& pose) { return pose.stamp % kOneSecond == 0; })) {
    trajectory.stamps = StampKind::kFrame;
    for (StampedPose& pose : trajectory.poses) pose.stamp /= kOneSecond;
  }
  return trajectory;
}

Trajectory read_rows(TextTable& table) {
  // A recording that starts at time zero has small stamps, so EuRoC's form shows in its "[ns]" or its width.
  const bool whole_stamp = table.field(0).find_first_not_of("0123456789") == std::string_view::npos;
  const bool says_nanoseconds = table.header().find("[ns]") != std::string_view::npos;
  if (const std::optional<Columns> columns = named_columns(table)) {
    return read_quaternion_rows(table, *columns, says_nanoseconds);
  }
  if (table.size() == 12 || table.size() == 13) return read_matrix_rows(table);
  const bool is_csv = table.line().find_first_of(",;") != std::string_view::npos;
  if (table.size() >= 8 && whole_stamp &&
      (table.size() == 17 || (is_csv && (says_nanoseconds || table.number(0) > kLeastNanosecondDate)))) {
    return read_quaternion_rows(table, kEurocColumns, true);
  }
  if (table.size() != 8) {
    table.fail(fmt::format("{} columns make no trajectory format", table.size()),
               "give a TUM (8 columns), KITTI (12 or 13) or EuRoC (17) file");
  }
  return read_quaternion_rows(table, kTumColumns, says_nanoseconds);
}

}  // namespace

Trajectory read_trajectory(const std::filesystem::path& path) {
  TextTable table(path);
  if (!table.next_row()) throw InputError(path, "it holds no poses", "give a TUM, KITTI or EuRoC trajectory file");
  Trajectory trajectory = read_rows(table);
  std::vector<StampedPose>& poses = trajectory.poses;
  std::ranges::stable_sort(poses, {}, &StampedPose::stamp);
  const auto same_stamp = [](const StampedPose& a, const StampedPose& b) { return a.stamp == b.stamp; };
  const auto repeats = std::unique(poses.begin(), poses.end(), same_stamp);
  if (2 * (poses.end() - repeats) > std::ssize(poses)) {
    throw InputError(path, "most of its stamps repeat", "write the stamps with more digits");
  }
  poses.erase(repeats, poses.end());
  return trajectory;
}

std::map<TimeNs, Matrix6> read_covariances(const std::filesystem::path& path) {
  constexpr std::size_t kColumns = 37;
  std::map<TimeNs, Matrix6> covariances;
  for (TextTable table(path); table.next_row();) {
    if (table.size() != kColumns) {
      table.fail(fmt::format("it has {} columns, not a time and 36 numbers", table.size()),
                 "give a mission's odometry_covariance.txt");
    }
    Matrix6 covariance;
    for (std::size_t column = 1; column < kColumns; ++column) covariance.data()[column - 1] = table.number(column);
    if (!covariance.isApprox(covariance.transpose(), 1e-4)) {
      table.fail("the matrix is not symmetric", "correct or remove that line");
    }
    covariances.emplace(table.seconds_as_ns(0), covariance);
  }
  return covariances;
}

std::string tum_line(TimeNs time, const Pose& pose) {
  const Vector3& p = pose.translation;
  const Quaternion& q = pose.rotation;
  std::string line = format_seconds(time);
  // Several times as fast as fmt, which matters when a long mission must stop.
  std::array<char, std::numeric_limits<double>::max_exponent10 + 16> digits;
  for (const double value : {p.x(), p.y(), p.z(), q.x(), q.y(), q.z(), q.w()}) {
    line += ' ';
    line.append(digits.data(),
                std::to_chars(digits.data(), digits.data() + digits.size(), value, std::chars_format::fixed, 9).ptr);
  }
  line += '\n';
  return line;
}

std::string covariance_line(TimeNs time, const Matrix6& covariance) {
  const Eigen::Matrix<double, 6, 6, Eigen::RowMajor> rows = covariance;
  return fmt::format("{} {}\n", format_seconds(time), fmt::join(std::span(rows.data(), 36), " "));
}

}  // namespace cairn
