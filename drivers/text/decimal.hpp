#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace cairn {

/// A finite number that fills all of `text`, with a decimal point or comma. Independent of the locale.
std::optional<double> parse_number(std::string_view text);

/// `text` times ten to the `power`, to the nearest integer, with no floating point on the way: with a power of 9,
/// a date in seconds keeps every nanosecond. Empty if it is no number or does not fit.
std::optional<std::int64_t> parse_scaled(std::string_view text, int power);

/// Nanoseconds as seconds with nine decimals, exactly.
std::string format_seconds(std::int64_t time_ns);

}  // namespace cairn
