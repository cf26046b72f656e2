#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>

#include "core/places/map_graph.hpp"
#include "daemon/store/submap_format.hpp"

namespace SQLite {  // NOLINT(readability-identifier-naming): the library's.
class Database;
}  // namespace SQLite

namespace cairn {

/// Is told why a record could not be read back.
using PagingFault = std::function<void(const std::string&)>;

/// Gets back places that have left memory, while the store goes on writing the mission.
class PlacePager {
 public:
  explicit PlacePager(std::filesystem::path file, PagingFault on_fault = {});
  PlacePager(const PlacePager&) = delete;
  PlacePager& operator=(const PlacePager&) = delete;
  ~PlacePager();

  /// Null if a failing disk has lost it, or will not give it now. Leaves the file open for the next.
  [[nodiscard]] std::shared_ptr<const Place> load(NodeId serial);

  /// After each batch, so that the store is the last to close the file, and leaves the mission in one piece.
  void close();

 private:
  std::filesystem::path file_;
  PagingFault on_fault_;
  std::unique_ptr<SQLite::Database> database_;
};

/// Gets back the voxels of submaps that have left memory, while the store goes on writing the mission.
class SubmapPager {
 public:
  SubmapPager(std::filesystem::path database, float cell_m, PagingFault on_fault = {})
      : database_(std::move(database)), cell_m_(cell_m), on_fault_(std::move(on_fault)) {}

  /// Makes the record for the store. As long as the store holds it, it is read from there and not from the disk.
  SubmapRecord record(const Submap& submap);

  /// Null if a failing disk has lost it from the copy too, or will not give it now.
  [[nodiscard]] std::shared_ptr<const VoxelGrid> load(SubmapId id) const;

 private:
  std::filesystem::path database_;
  float cell_m_;
  PagingFault on_fault_;
  std::map<SubmapId, std::weak_ptr<const std::string>> unwritten_;
};

}  // namespace cairn
