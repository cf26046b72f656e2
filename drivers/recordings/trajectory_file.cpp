#include "drivers/recordings/trajectory_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>
#include <optional>

#include "drivers/calibration/formats.hpp"
#include "drivers/recordings/columns.hpp"
#include "drivers/recordings/stamps.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

/// `w_index` says where the quaternion's w stands among its four parts.
std::vector<Column> pose_columns(std::ptrdiff_t w_index) {
  std::vector<Column> columns{{Quantity::kStamp}};
  for (const Quantity quantity : {Quantity::kPosition, Quantity::kAttitude}) {
    for (const char axis : {'x', 'y', 'z'}) columns.push_back({quantity, axis});
  }
  columns.insert(columns.begin() + 4 + w_index, {Quantity::kAttitude, 'w'});
  return columns;
}

/// A stamp beyond this is a date after 1973 in nanoseconds, and nothing in any other unit.
constexpr double kLeastNanosecondDate = 1e17;
constexpr double kMaxCoordinateM = 1e9;

void check_row(const TextTable& table, std::size_t width, const Vector3& position) {
  table.expect_width(width);
  if (position.norm() > kMaxCoordinateM) table.fail("the position is over 1e9 m away", "correct or remove that line");
}

/// `columns` are in TUM's order.
Trajectory read_quaternion_rows(TextTable& table, const std::vector<ColumnPlace>& columns, bool in_nanoseconds) {
  const std::size_t width = table.size();
  const auto value = [&](std::size_t index) { return table.number(columns[index].index); };
  const auto metres = [&](std::size_t index) { return value(index) * std::pow(10, columns[index].power.value_or(0)); };
  ColumnPlace stamp = columns[0];
  if (value(0) > kLeastNanosecondDate) stamp.power = -9;
  Trajectory trajectory;
  for (bool more = true; more; more = table.next_row()) {
    const Vector3 position{metres(1), metres(2), metres(3)};
    check_row(table, width, position);
    const Quaternion rotation{value(7), value(4), value(5), value(6)};
    if (std::abs(rotation.norm() - 1) > 0.02) {
      table.fail(fmt::format("the quaternion has length {:.3g}, not 1", rotation.norm()),
                 "write the columns as t x y z qx qy qz qw");
    }
    trajectory.poses.push_back({read_stamp(table, stamp, in_nanoseconds ? -9 : 0), {rotation.normalized(), position}});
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
    const TimeNs stamp = first == 0 ? static_cast<TimeNs>(trajectory.poses.size()) * kOneSecond : table.scaled(0, 9);
    trajectory.poses.push_back({stamp, *pose});
  }
  if (std::ranges::all_of(trajectory.poses, [](const StampedPose& pose) { return pose.stamp % kOneSecond == 0; })) {
    trajectory.stamps = StampKind::kFrame;
    for (StampedPose& pose : trajectory.poses) pose.stamp /= kOneSecond;
  }
  return trajectory;
}

Trajectory read_rows(TextTable& table, std::vector<std::string>& notices) {
  // A recording that starts at time zero has small stamps, so EuRoC's form shows in its "[ns]" or its width.
  const bool whole_stamp = table.field(0).find_first_not_of("0123456789") == std::string_view::npos;
  const bool says_nanoseconds = std::ranges::any_of(
      table.headers(), [](std::string_view line) { return line.find("[ns]") != std::string_view::npos; });
  if (const auto columns = named_columns(table, pose_columns(3))) {
    return read_quaternion_rows(table, *columns, says_nanoseconds);
  }
  if (table.size() == 12 || table.size() == 13) return read_matrix_rows(table);
  const bool is_csv = table.line().find_first_of(",;") != std::string_view::npos;
  if (table.size() >= 8 && whole_stamp &&
      (table.size() == 17 || (is_csv && (says_nanoseconds || table.number(0) > kLeastNanosecondDate)))) {
    std::vector<ColumnPlace> columns = find_columns(table, pose_columns(0), notices);
    std::rotate(columns.begin() + 4, columns.begin() + 5, columns.end());
    return read_quaternion_rows(table, columns, true);
  }
  const std::vector<ColumnPlace> columns = find_columns(table, pose_columns(3), notices);
  if (table.size() != 8) {
    table.fail(fmt::format("{} columns make no trajectory format", table.size()),
               "give a TUM (8 columns), KITTI (12 or 13) or EuRoC (17) file");
  }
  return read_quaternion_rows(table, columns, says_nanoseconds);
}

}  // namespace

Trajectory read_trajectory(const std::filesystem::path& path) {
  std::vector<std::string> unread;
  return read_trajectory(path, unread);
}

Trajectory read_trajectory(const std::filesystem::path& path, std::vector<std::string>& notices) {
  TextTable table(path);
  if (!table.next_row()) throw InputError(path, "it holds no poses", "give a TUM, KITTI or EuRoC trajectory file");
  Trajectory trajectory = read_rows(table, notices);
  table.tell_of_cut(notices);
  const std::size_t rows = trajectory.poses.size();
  keep_believable(trajectory.poses, &StampedPose::stamp, {.name = path, .items = "poses", .may_leap = true}, notices);
  if (2 * trajectory.poses.size() < rows) {
    throw InputError(path, "most of its stamps repeat", "write the stamps with more digits");
  }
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
    covariances.emplace(table.scaled(0, 9), covariance);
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
