#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>

namespace cairn {

/// By its extension. Hidden files are not images.
bool is_image_name(const std::filesystem::path& name);

/// Empty unless it is all digits.
std::optional<std::int64_t> number_of_stem(const std::string& stem);

/// The names of the image files in `folder`, by their names without the extension.
/// Throws `InputError` if there are none.
std::map<std::string, std::string> images_by_stem(const std::filesystem::path& folder);

/// Those whose stem is a number, by that number. Throws `InputError` if there are none.
std::map<std::int64_t, std::string> images_by_number(const std::filesystem::path& folder);

}  // namespace cairn
