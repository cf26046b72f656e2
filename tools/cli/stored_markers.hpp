#pragma once

#include <filesystem>

#include "cairn/v1/control.pb.h"

namespace cairn {

/// Answers a request about markers from a stored mission, as its daemon would. A snapshot has the markers and the last
/// pose. Throws `InputError` if the mission is running, or is damaged.
v1::Reply ask_stored_mission(const std::filesystem::path& folder, const v1::Request& request, const std::string& by);

}  // namespace cairn
