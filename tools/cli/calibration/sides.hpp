#pragma once

#include <fmt/core.h>

#include <cmath>
#include <string>
#include <utility>

#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {

/// The two counts in a `flag`'s value such as "8x6". Throws `InputError`, with the `remedy`.
inline std::pair<int, int> parse_sides(const std::string& text, const char* flag, int least, int most,
                                       const char* remedy) {
  const std::size_t cross = std::min(text.find_first_of("xX"), text.size());
  const auto side = [&](const std::string& part) {
    const double count = parse_number(part).value_or(0);
    if (count < least || count > most || count != std::round(count)) {
      throw InputError(flag, fmt::format("'{}' is not two counts of {} to {}", text, least, most), remedy);
    }
    return static_cast<int>(count);
  };
  return {side(text.substr(0, cross)), side(text.substr(std::min(cross + 1, text.size())))};
}

}  // namespace cairn
