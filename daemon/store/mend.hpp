#pragma once

#include <optional>

#include "daemon/store/rows.hpp"

namespace cairn {

/// Makes the rows that were rescued from a mission fit together again. Returns what it finds to be lost, for people.
/// Empty if there is neither a run nor a node.
std::optional<std::vector<std::string>> mend(SQLite::Database& database);

}  // namespace cairn
