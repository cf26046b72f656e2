#include "daemon/config/config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <map>

#include "daemon/config/config_table.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

void apply_settings(const std::vector<Setting>& settings, const std::vector<ConfigRow>& keys) {
  std::map<std::string, std::string> origins;
  for (const Setting& setting : settings) {
    if (const auto [earlier, is_new] = origins.emplace(setting.key, setting.origin); !is_new) {
      throw InputError(setting.origin, fmt::format("{} was already set by {}", setting.key, earlier->second),
                       "keep one of them");
    }
    const auto match = std::ranges::find(keys, setting.key, [](const ConfigRow& row) { return row.key.name; });
    if (match == keys.end()) throw InputError(setting.origin, setting.key + " is not a key", "remove it");
    match->key.read(setting);
  }
}

std::filesystem::path environment_path(const char* name) {
  const char* const value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

std::optional<double> calibration_unit_m(const Config& config) {
  const std::map<std::string, std::optional<double>> units_m{{"", {}}, {"m", 1}, {"cm", 0.01}, {"mm", 0.001}};
  return units_m.at(config.calibration_unit);
}

std::filesystem::path state_directory(const Config& config) {
  if (!config.state_dir.empty()) return config.state_dir;
  if (auto service = environment_path("STATE_DIRECTORY"); !service.empty()) return service;
  if (const auto state = environment_path("XDG_STATE_HOME"); !state.empty()) return state / "cairn";
  if (const auto home = environment_path("HOME"); !home.empty()) return home / ".local/state/cairn";
  throw InputError("--state-dir", "there is no home folder to keep the mission in", "name a folder");
}

std::vector<std::string> control_endpoints_of(const Config& config) {
  if (!config.control_endpoints.empty()) return config.control_endpoints;
  std::vector<std::string> endpoints;
  for (const std::string& endpoint : config.publish_endpoints) {
    if (endpoint == kDefaultIpcEndpoint) endpoints.emplace_back(kDefaultIpcControlEndpoint);
    if (endpoint == kDefaultTcpEndpoint) endpoints.emplace_back(kDefaultTcpControlEndpoint);
  }
  return endpoints;
}

std::string camera_endpoint_of(const Config& config) {
  const bool is_default = std::ranges::count(config.publish_endpoints, kDefaultIpcEndpoint) > 0;
  return config.camera_endpoint.empty() && is_default ? kDefaultCameraEndpoint : config.camera_endpoint;
}

std::vector<std::string> config_keys() {
  Config config;
  std::vector<std::string> names;
  for (const ConfigRow& row : config_table(config)) names.push_back(row.key.name);
  return names;
}

Config load_config(const std::filesystem::path& file, const std::vector<Setting>& overrides) {
  Config config;
  const std::vector<ConfigRow> keys = config_table(config);
  if (!file.empty()) config.settings = read_settings(file, config_keys());
  apply_settings(config.settings, keys);
  apply_settings(overrides, keys);
  config.settings.insert(config.settings.end(), overrides.begin(), overrides.end());
  return config;
}

}  // namespace cairn
