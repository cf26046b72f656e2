#pragma once

#include <filesystem>

#include "tools/cli/console/console_model.hpp"

// Between a model and files.

namespace cairn {

/// Puts a stored mission on `model`, as a daemon would have published it at its end. Throws `InputError`.
void load_mission(const std::filesystem::path& folder, ConsoleModel& model);

/// What can be made from the messages alone, and so costs the radio nothing.
inline const std::vector<std::string> kLiveExports{"geotiff", "dem", "csv"};

/// Writes one of those, of the map that the robot is in. Throws `InputError` if there is no map yet.
void export_live(const MessageCache& cache, const std::string& format, const std::filesystem::path& file);

}  // namespace cairn
