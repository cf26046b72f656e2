#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cairn {

/// The word among `known` of which `typed` is most likely a slip, if any is close enough.
std::optional<std::string> nearest_word(std::string_view typed, const std::vector<std::string>& known);

/// The mend for an unknown word: "did you mean 'x'?", or else a list of the known ones.
std::string suggest(std::string_view typed, const std::vector<std::string>& known);

}  // namespace cairn
