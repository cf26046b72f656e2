#include "daemon/config/recorded_settings.hpp"

#include <algorithm>

#include "daemon/config/config_table.hpp"

namespace cairn {
namespace {

bool names_files(const std::string& key) {
  if (key == "calibration.learn") return false;
  return key.starts_with("mask.") || key.starts_with("calibration.") || key.starts_with("recording.");
}

bool bears_on_odometry(const std::string& key) {
  Config unused;
  return names_files(key) || std::ranges::any_of(config_table(unused), [&](const ConfigRow& row) {
           return row.key.name == key && row.steers_odometry;
         });
}

}  // namespace

RecordedSettings record_settings(const Config& config) {
  RecordedSettings recorded;
  for (const Setting& setting : config.settings) recorded[setting.key] = setting.values;
  return recorded;
}

Config over_recorded(const Config& config, const RecordedSettings& recorded, const std::string& origin) {
  std::map<std::string, Setting> merged;
  for (const auto& [key, values] : recorded) {
    if ((bears_on_odometry(key) && !names_files(key)) || key == "frame") {
      merged[key] = {.key = key, .values = values, .origin = origin, .is_list = values.size() != 1};
    }
  }
  for (const Setting& setting : config.settings) {
    const bool is_as_it_was = recorded.contains(setting.key) && recorded.at(setting.key) == setting.values;
    if (!is_as_it_was || !names_files(setting.key)) merged[setting.key] = setting;
  }
  std::vector<Setting> settings;
  settings.reserve(merged.size());
  for (const auto& entry : merged) settings.push_back(entry.second);
  return load_config({}, settings);
}

std::string first_departure(const Config& config, const RecordedSettings& recorded) {
  for (const auto& [key, values] : record_settings(config)) {
    if (bears_on_odometry(key) && (!recorded.contains(key) || recorded.at(key) != values)) return key;
  }
  return "";
}

}  // namespace cairn
