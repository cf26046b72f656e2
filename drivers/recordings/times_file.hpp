#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace cairn {

/// The nanoseconds of a file with a time on each line, in the file's order. A time is a date in UTC, a whole number
/// of nanoseconds with over 12 digits, or else seconds. Throws `InputError`.
std::vector<std::int64_t> read_times(const std::filesystem::path& file);

}  // namespace cairn
