#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "daemon/store/rows.hpp"

namespace cairn {

/// Commits to one of a mission's two databases. It follows its folder through a renaming, if `file` does.
class WriteConnection {
 public:
  explicit WriteConnection(std::filesystem::path file) : file_(std::move(file)) {}
  WriteConnection(const WriteConnection&) = delete;
  WriteConnection& operator=(const WriteConnection&) = delete;
  ~WriteConnection() { close(); }

  /// Runs `write` in one transaction, and syncs it. Returns what went wrong, or nothing.
  [[nodiscard]] std::string commit(bool may_create, const std::function<void(SQLite::Database&)>& write);

  /// Makes the file anew, as the copy of the database in `original`. Returns likewise.
  [[nodiscard]] std::string make_copy_of(const std::filesystem::path& original);

  /// That leaves it in one file, unless it is being read.
  void close();

 private:
  void open(bool may_create);
  [[nodiscard]] bool has_moved() const;
  [[nodiscard]] std::string fault_of(const std::string& cause) const;

  std::filesystem::path file_;
  std::unique_ptr<SQLite::Database> database_;  ///< Null until the first commit, and after one that failed.
};

}  // namespace cairn
