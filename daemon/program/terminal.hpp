#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <type_traits>

namespace cairn {

/// With a "?" for each character that a terminal would obey and not show, and each byte that is not UTF-8. File names,
/// config keys, labels and a robot's replies may hold any.
std::string printable(std::string_view text);

/// As `fmt::print`, with all text among the values made printable. The log does the same.
template <typename... Values>
void print(fmt::format_string<const Values&...> format, const Values&... values) {
  [[maybe_unused]] const auto shown = []<typename Value>(const Value& value) -> decltype(auto) {
    if constexpr (std::is_convertible_v<const Value&, std::string_view>) {
      return printable(value);
    } else {
      return value;
    }
  };
  fmt::print(fmt::runtime(format), shown(values)...);
}

}  // namespace cairn
