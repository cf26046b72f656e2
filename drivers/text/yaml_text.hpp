#pragma once

#include <yaml-cpp/yaml.h>

#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

/// The documents in `text`, the content of `file`, that are not empty. It also takes what YAML forbids but people and
/// OpenCV write: title lines, "%YAML:1.0", tabs, "key:value", and lists with semicolons and decimal commas.
/// Throws `InputError`, also for brackets over 32 deep.
std::vector<YAML::Node> parse_yaml(const std::filesystem::path& file, const std::string& text);

}  // namespace cairn
