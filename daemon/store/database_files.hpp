#pragma once

#include <array>

namespace cairn {

constexpr const char* kDatabaseFile = "mission.db";

/// How long a stage waits for the file's lock. Short, since none may hold up a stop. What is refused is tried again.
constexpr int kLockPatienceMs = 200;

/// With those that SQLite keeps beside it while it is open, and leaves if it is killed. They belong together.
inline constexpr std::array kDatabaseFiles{kDatabaseFile, "mission.db-wal", "mission.db-shm", "mission.db-journal"};

}  // namespace cairn
