#include "daemon/store/write_connection.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include "daemon/store/database_files.hpp"
#include "daemon/store/read_connection.hpp"
#include "daemon/store/tables.hpp"

namespace cairn {

void WriteConnection::open(bool may_create) {
  database_ = std::make_unique<SQLite::Database>(std::filesystem::absolute(file_).string(),
                                                 SQLite::OPEN_READWRITE | (may_create ? SQLite::OPEN_CREATE : 0),
                                                 kLockPatienceMs);
  // So that a cap can give room back. It must be set before there is a table.
  if (may_create) database_->exec("PRAGMA auto_vacuum = INCREMENTAL");
  // FULL syncs the log at every commit. The limit gives back the room that one large commit took.
  database_->exec("PRAGMA synchronous = FULL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 2097152");
  database_->exec("PRAGMA cache_size = -512");  // KiB. Rows are appended, and seldom read again.
}

/// SQLite would go on writing to a file that has been deleted.
bool WriteConnection::has_moved() const {
  int has_moved = 0;
  sqlite3_file_control(database_->getHandle(), "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
  std::error_code absent;
  return has_moved != 0 || !std::filesystem::exists(file_.string() + "-wal", absent);
}

std::string WriteConnection::fault_of(const std::string& cause) const {
  std::error_code absent;
  const std::filesystem::path folder =
      std::filesystem::canonical(std::filesystem::absolute(file_).parent_path(), absent);
  return fmt::format("cannot write {}: {}", (folder / file_.filename()).string(), cause);
}

std::string WriteConnection::commit(bool may_create, const std::function<void(SQLite::Database&)>& write) {
  constexpr int kLogPages = 500;
  if (database_ && has_moved()) close();
  // A file that has vanished is not made again, as it would lack its beginning.
  if (std::error_code error; !database_ && !may_create && !std::filesystem::exists(file_, error) && !error)
    return fault_of("it has been deleted");
  try {
    if (!database_) open(may_create);
    database_->exec("BEGIN IMMEDIATE");
    sqlite3_wal_autocheckpoint(database_->getHandle(), is_read_without_log(file_) ? 0 : kLogPages);
    write(*database_);
    database_->exec("COMMIT");
  } catch (const std::runtime_error& error) {
    close();  // It rolls back, and the next try starts from what the file really holds.
    return fault_of(error.what());
  }
  return {};
}

std::string WriteConnection::make_copy_of(const std::filesystem::path& original) {
  close();
  std::error_code absent;
  for (const char* suffix : {"", "-wal", "-shm"}) std::filesystem::remove(file_.string() + suffix, absent);
  return commit(/*may_create=*/true, [&](SQLite::Database& database) {
    upgrade(database);
    const ReadConnection source(original);
    for (const Table& table : mission_tables()) {
      if (!table.is_copied) continue;
      Insert rows(database, table.name);
      source.select(std::string("SELECT * FROM ") + table.name, [&](Row row) {
        require_sound(has_true_checksum(row).value_or(true), "a record is wrong");
        rows.cells(row, 0, row.getColumnCount() - 1).write();
      });
    }
  });
}

void WriteConnection::close() {
  if (database_ && is_read_without_log(file_))
    sqlite3_db_config(database_->getHandle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
  database_.reset();
}

}  // namespace cairn
