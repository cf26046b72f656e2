#pragma once

#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// Stores a marker in a mission that no program is writing, and in its copy. Its node is named by its serial. `news`
/// goes on the timeline, unless it is empty. Returns what went wrong, or nothing.
[[nodiscard]] std::string amend_mission(const std::filesystem::path& folder, const StoredMarker& marker,
                                        const std::string& news);

}  // namespace cairn
