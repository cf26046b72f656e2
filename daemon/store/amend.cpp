#include "daemon/store/amend.hpp"

#include <ctime>

#include "daemon/store/audit.hpp"
#include "daemon/store/write_connection.hpp"

namespace cairn {

std::string amend_mission(const std::filesystem::path& folder, const StoredMarker& marker, const std::string& news) {
  const bool has_whole_copy =
      progress_of_copy(folder, /*is_audited=*/true) == progress_of(ReadConnection(folder / kDatabaseFile));
  const TimeNs now = to_nanoseconds(static_cast<double>(std::time(nullptr)));
  const auto write = [&](SQLite::Database& database) {
    upgrade(database);
    SQLite::Statement last(database, "SELECT * FROM runs ORDER BY id DESC LIMIT 1");
    last.executeStep();
    const StoredRun run = run_in(last);
    Insert runs(database, "runs");
    write_row(runs, run, integer(last, 11) + 1);
    Insert markers(database, "markers");
    write_row(markers, marker);
    if (!news.empty()) append_event(database, {run.id, 0, 0, now, "marker", news});
  };
  if (std::string fault = WriteConnection(folder / kDatabaseFile).commit(/*may_create=*/false, write); !fault.empty())
    return fault;
  WriteConnection copy(folder / kCopyFile);
  return has_whole_copy ? copy.commit(/*may_create=*/false, write) : copy.make_copy_of(folder / kDatabaseFile);
}

}  // namespace cairn
