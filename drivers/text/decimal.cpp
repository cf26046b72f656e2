#include "drivers/text/decimal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

namespace cairn {
namespace {

template <typename Number>
std::optional<Number> parse_whole(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  Number value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  std::string with_point;
  if (text.find(',') != std::string_view::npos) {
    with_point = text;
    std::ranges::replace(with_point, ',', '.');
    text = with_point;
  }
  const std::optional<double> value = parse_whole<double>(text);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::optional<std::int64_t> parse_scaled(std::string_view text, int power) {
  if (!parse_number(text)) return std::nullopt;
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.remove_prefix(1);
  if (const std::size_t mark = text.find_first_of("eE"); mark != std::string_view::npos) {
    const auto exponent = parse_whole<std::int16_t>(text.substr(mark + 1));
    if (!exponent) return std::nullopt;
    power += *exponent;
    text = text.substr(0, mark);
  }
  const std::size_t point = std::min(text.find_first_of(".,"), text.size());
  const auto digit = [&](std::size_t index) {
    if (index >= point) ++index;
    return index < text.size() ? text[index] - '0' : 0;
  };
  const std::ptrdiff_t whole_digits = static_cast<std::ptrdiff_t>(point) + power;
  if (whole_digits < 0) return 0;
  std::int64_t value = 0;
  for (std::size_t index = 0; index < static_cast<std::size_t>(whole_digits); ++index) {
    if (value > (std::numeric_limits<std::int64_t>::max() - 10) / 10) return std::nullopt;
    value = value * 10 + digit(index);
  }
  if (digit(static_cast<std::size_t>(whole_digits)) >= 5) ++value;
  return negative ? -value : value;
}

std::string format_seconds(std::int64_t time_ns) {
  constexpr std::int64_t kSecond = 1'000'000'000;
  return fmt::format("{}{}.{:09}", time_ns < 0 ? "-" : "", std::abs(time_ns / kSecond), std::abs(time_ns % kSecond));
}

}  // namespace cairn
