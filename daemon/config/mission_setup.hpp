#pragma once

#include <memory>

#include "daemon/config/config.hpp"
#include "daemon/mission/mission_summary.hpp"

namespace cairn {

/// Opens a recording with the calibration that `config` names. Throws `InputError`.
std::unique_ptr<FrameSource> open_configured_recording(const std::filesystem::path& folder, const Config& config);

/// Reads the masks and makes the estimator. Throws `InputError`.
Estimator make_configured_estimator(const SourceDescription& source, const Config& config);

/// Gives a new mission its id, and logs what the user should know about its source.
MissionDescription announce_mission(const SourceDescription& source, const Config& config);

}  // namespace cairn
