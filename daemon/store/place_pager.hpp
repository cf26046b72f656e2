#pragma once

#include <filesystem>
#include <memory>

#include "core/places/map_graph.hpp"

namespace SQLite {  // NOLINT(readability-identifier-naming): the library's.
class Database;
}  // namespace SQLite

namespace cairn {

/// Gets back places that have left memory, while the store goes on writing the mission.
class PlacePager {
 public:
  explicit PlacePager(std::filesystem::path file);
  PlacePager(const PlacePager&) = delete;
  PlacePager& operator=(const PlacePager&) = delete;
  ~PlacePager();

  /// Null if a failing disk has lost it, or will not give it now. Leaves the file open for the next.
  [[nodiscard]] std::shared_ptr<const Place> load(NodeId node);

  /// After each batch, so that the store is the last to close the file, and leaves the mission in one piece.
  void close();

 private:
  std::filesystem::path file_;
  std::unique_ptr<SQLite::Database> database_;
};

}  // namespace cairn
