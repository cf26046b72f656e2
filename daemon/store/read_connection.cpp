#include "daemon/store/read_connection.hpp"

#include <SQLiteCpp/Backup.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sqlite3.h>

#include <cctype>

#include "daemon/store/mission_reader.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// A writer holds readers off only while it opens or closes the file.
constexpr int kBusyTimeoutMs = 5000;

std::string file_uri(const fs::path& file) {
  std::string uri = "file://";
  for (const unsigned char byte : fs::absolute(file).string()) {
    uri +=
        std::isalnum(byte) != 0 || byte == '/' ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return uri;
}

int open_folder_of(const fs::path& file) {
  return open(fs::absolute(file).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/// Returns the type that the call leaves in the lock.
int lock_folder(const FileDescriptor& folder, int command, short type) {
  struct flock lock {};
  lock.l_type = type;
  return fcntl(folder.number(), command, &lock) == 0 ? lock.l_type : F_UNLCK;
}

}  // namespace

bool is_read_without_log(const fs::path& file) {
  return lock_folder(FileDescriptor(open_folder_of(file)), F_OFD_GETLK, F_WRLCK) != F_UNLCK;
}

ReadConnection::ReadConnection(fs::path path, bool is_lenient) : file(std::move(path)), folder_(open_folder_of(file)) {
  std::error_code error;
  if (!fs::is_regular_file(file, error)) {
    if (fs::exists(file.parent_path() / kCopyFile, error)) throw DamagedMission(file, "it is missing");
    throw InputError(file, "there is no such file", "name the folder that was given to --out or --state-dir");
  }
  // SQLite would delete the log of an empty file.
  if (fs::file_size(file, error) == 0) throw DamagedMission(file, "it is empty");
  // Before looking for the log: a writer makes that before it looks for the lock.
  lock_folder(folder_, F_OFD_SETLK, F_RDLCK);
  // Even to read, SQLite makes the log and its index if they are missing. Each of these ways does without that.
  const bool has_log = fs::exists(file.string() + "-wal", error);
  const bool has_index = fs::exists(file.string() + "-shm", error);
  if (has_log && has_index) lock_folder(folder_, F_OFD_SETLK, F_UNLCK);
  const char* const way_with_log = has_index ? "?readonly_shm=1" : "?vfs=unix-none";
  guard([&] {
    database_ = std::make_unique<SQLite::Database>(file_uri(file) + (has_log ? way_with_log : "?immutable=1"),
                                                   SQLite::OPEN_READONLY | SQLite::OPEN_URI, kBusyTimeoutMs);
    sqlite3_db_config(database_->getHandle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
    sqlite3_db_config(database_->getHandle(), SQLITE_DBCONFIG_WRITABLE_SCHEMA, is_lenient ? 1 : 0, nullptr);
    if (has_log && !has_index) database_->exec("PRAGMA locking_mode = EXCLUSIVE");
    database_->exec("BEGIN");
  });
}

ReadConnection::ReadConnection(fs::path path, std::unique_ptr<SQLite::Database> database)
    : file(std::move(path)), database_(std::move(database)) {}

void ReadConnection::select(const std::string& sql, std::initializer_list<std::int64_t> keys,
                            const std::function<void(Row)>& visit) const {
  guard([&] {
    SQLite::Statement statement(*database_, sql);
    int parameter = 0;
    for (const std::int64_t key : keys) statement.bind(++parameter, key);
    while (statement.executeStep()) visit(statement);
  });
}

std::int64_t ReadConnection::number(const std::string& sql, std::initializer_list<std::int64_t> keys) const {
  std::int64_t value = 0;
  select(sql, keys, [&](Row row) { value = integer(row, 0); });
  return value;
}

void ReadConnection::copy_to(SQLite::Database& target) const { SQLite::Backup(target, *database_).executeStep(); }

void ReadConnection::guard(const std::function<void()>& read) const {
  try {
    read();
  } catch (const MalformedBytes& error) {
    throw DamagedMission(file, error.what());
  } catch (const SQLite::Exception& error) {
    const int cause = error.getErrorCode();  // A missing table or column is a plain error.
    // A worn card refuses to read some of its blocks.
    if (cause == SQLITE_CORRUPT || cause == SQLITE_NOTADB || cause == SQLITE_ERROR || cause == SQLITE_TOOBIG ||
        error.getExtendedErrorCode() == SQLITE_IOERR_READ)
      throw DamagedMission(file, error.what());
    throw InputError(file, fmt::format("it cannot be read: {}", error.what()), "check its permissions and the disk");
  }
}

}  // namespace cairn
