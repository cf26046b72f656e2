#pragma once

#include <array>

namespace cairn {

constexpr const char* kDatabaseFile = "mission.db";
/// A second copy of the map, the path, the markers and the timeline. It is a mission too, with no keyframes or places.
constexpr const char* kCopyFile = "mission.db.copy";

/// How long a stage waits for the file's lock. Short, since none may hold up a stop. What is refused is tried again.
constexpr int kLockPatienceMs = 200;

/// With those that SQLite keeps beside each while it is open, and leaves if it is killed. They belong together.
inline constexpr std::array kDatabaseFiles{
    kDatabaseFile, "mission.db-wal",      "mission.db-shm",      "mission.db-journal",
    kCopyFile,     "mission.db.copy-wal", "mission.db.copy-shm", "mission.db.copy-journal"};

}  // namespace cairn
