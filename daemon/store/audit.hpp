#pragma once

#include "daemon/store/read_connection.hpp"
#include "daemon/store/tables.hpp"

namespace cairn {

/// Which mission a file holds, and how far.
struct Progress {
  std::string mission;
  int format = 0;
  std::pair<std::int64_t, std::int64_t> commit;  ///< The newest run, and how often that has committed.

  bool operator==(const Progress&) const = default;
};

// These throw `DamagedMission`.

/// Of a format that is newer than this program's, it gives only the number.
Progress progress_of(const ReadConnection& connection);

/// Reads every page and every row.
void audit(const ReadConnection& connection);

/// Whether the row is what was written, as far as that can be told.
bool is_sound(const Table& table, Row row);

/// Of the copy in `folder`. Empty if there is none that can be opened, or if it `is_audited` and proves damaged.
std::optional<Progress> progress_of_copy(const std::filesystem::path& folder, bool is_audited);

}  // namespace cairn
