#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

/// A value for one key, as the user wrote it in the config file or on the command line.
struct Setting {
  std::string key;                  ///< With its section: "work.features".
  std::vector<std::string> values;  ///< One, unless it is a list.
  std::string origin;               ///< For messages: "cairn.yaml:12", or "--set".
  bool is_list = false;
  std::filesystem::path folder{};  ///< Where a relative path starts.
};

/// The settings of a YAML file of at most 1 MiB. Throws `InputError`, also for a key that is not in `known_keys`.
std::vector<Setting> read_settings(const std::filesystem::path& file, const std::vector<std::string>& known_keys);

/// Parses the `KEY=VALUE` of `--set`. The value is taken as it is, unless it is a list in square brackets.
/// Throws `InputError`.
Setting parse_assignment(const std::string& text, const std::vector<std::string>& known_keys);

}  // namespace cairn
