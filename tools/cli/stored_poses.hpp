#pragma once

#include <string>

#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// Calls `visit` with each pose of every run, in `map`, and with the stamps of the text files. `frame` is "body",
/// "camera", or empty for the mission's own.
void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit);

}  // namespace cairn
