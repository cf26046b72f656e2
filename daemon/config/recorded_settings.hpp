#pragma once

#include <map>

#include "daemon/config/config.hpp"

namespace cairn {

/// The keys that were set, with their values.
using RecordedSettings = std::map<std::string, std::vector<std::string>>;

RecordedSettings record_settings(const Config& config);

/// `config` laid over the settings of a live run that bear on its odometry. Those that name files are left out, as a
/// black box holds what was in them. Throws `InputError`, naming `origin`.
Config over_recorded(const Config& config, const RecordedSettings& recorded, const std::string& origin);

/// The first key of `config` that would give other odometry than the live run's. Empty if there is none.
std::string first_departure(const Config& config, const RecordedSettings& recorded);

}  // namespace cairn
