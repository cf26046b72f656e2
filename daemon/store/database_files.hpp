#pragma once

#include <array>

namespace cairn {

constexpr const char* kDatabaseFile = "mission.db";

/// With those that SQLite keeps beside it while it is open, and leaves if it is killed. They belong together.
inline constexpr std::array kDatabaseFiles{kDatabaseFile, "mission.db-wal", "mission.db-shm", "mission.db-journal"};

}  // namespace cairn
