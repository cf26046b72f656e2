#include "drivers/recordings/recording_index.hpp"

#include <fmt/core.h>

#include <array>
#include <chrono>

#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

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

std::int64_t time_of_row(const TextTable& table) {
  const bool is_date = table.line().find(':') != std::string_view::npos;
  std::string text(table.field(0));
  // A lone value with a decimal comma looks like two fields.
  if (table.size() == 2)
    text += (is_date && text.find(':') == std::string::npos ? " " : ".") + std::string(table.field(1));
  const bool is_ns = text.size() > 12 && text.find_first_not_of("0123456789") == std::string::npos;
  const std::optional<std::int64_t> time = is_date ? parse_date(text) : parse_scaled(text, is_ns ? 0 : 9);
  const bool two_columns = !is_date && table.size() == 2 && table.line().find(',') == std::string_view::npos;
  if (!time || *time < 0 || table.size() > 2 || two_columns) {
    table.fail(fmt::format("\"{}\" is not a time", table.line().substr(0, 60)),
               is_date ? "write it like 2011-09-26 13:04:32.351950336" : "write one time in seconds on each line");
  }
  return *time;
}

}  // namespace

ListedTimes read_times(const std::filesystem::path& file, std::vector<std::string>& notices) {
  ListedTimes listed;
  TextTable table(file);
  while (table.next_row()) listed.times.push_back(time_of_row(table));
  table.tell_of_cut(notices);
  listed.was_cut = table.was_cut();
  return listed;
}

}  // namespace cairn
