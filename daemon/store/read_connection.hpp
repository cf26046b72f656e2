#pragma once

#include <filesystem>
#include <functional>
#include <initializer_list>
#include <memory>

#include "daemon/store/file_descriptor.hpp"
#include "daemon/store/rows.hpp"

namespace cairn {

/// One read transaction on a mission's file. It changes no file and adds none. Its faults are turned into
/// `DamagedMission`, or `InputError` if the file cannot be read.
class ReadConnection {
 public:
  /// If it `is_lenient`, a file that is cut short can still be opened.
  explicit ReadConnection(std::filesystem::path path, bool is_lenient = false);
  /// Of what was salvaged from `path`.
  ReadConnection(std::filesystem::path path, std::unique_ptr<SQLite::Database> database);

  void select(const std::string& sql, const std::function<void(Row)>& visit) const { select(sql, {}, visit); }
  /// `keys` are bound to the statement's parameters.
  void select(const std::string& sql, std::initializer_list<std::int64_t> keys,
              const std::function<void(Row)>& visit) const;
  /// The first cell of the last row, or 0.
  [[nodiscard]] std::int64_t number(const std::string& sql, std::initializer_list<std::int64_t> keys = {}) const;

  void copy_to(SQLite::Database& target) const;

  const std::filesystem::path file;

 private:
  void guard(const std::function<void()>& read) const;

  FileDescriptor folder_{-1};  ///< See `is_read_without_log`.
  std::unique_ptr<SQLite::Database> database_;
};

/// SQLite takes no lock on a file that is opened as immutable, and gives wrong results if that then changes. So such a
/// reader locks the folder instead, and while this is true a writer must leave its commits in the log.
bool is_read_without_log(const std::filesystem::path& file);

}  // namespace cairn
