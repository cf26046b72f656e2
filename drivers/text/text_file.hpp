#pragma once

#include <yaml-cpp/yaml.h>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

constexpr std::size_t kMebibyte = std::size_t{1} << 20U;

/// The whole of a file or pipe. Throws `InputError` if it cannot be read or is longer than `max_bytes`.
std::string read_bytes(const std::filesystem::path& path, std::size_t max_bytes);

/// The same, as text with no byte-order mark and "\n" line ends, whether it was saved as UTF-8, UTF-16 or UTF-32.
/// Typographic spaces, minus signs and quotes become plain ones. Throws `InputError` for a binary file.
/// A log may end in zeros after a power cut. They are dropped only if there is `ended_in_zeros` to say so.
std::string read_text(const std::filesystem::path& path, std::size_t max_bytes, bool* ended_in_zeros = nullptr);

/// The documents in `text`, the content of `file`, that are not empty. It also takes what YAML forbids but people and
/// OpenCV write: title lines, "%YAML:1.0", tabs, "key:value", and lists with semicolons and decimal commas.
/// Throws `InputError`, also for brackets over 32 deep.
std::vector<YAML::Node> parse_yaml(const std::filesystem::path& file, const std::string& text);

}  // namespace cairn
