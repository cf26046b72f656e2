#pragma once

#include <filesystem>
#include <map>

#include "daemon/store/submap_format.hpp"

namespace cairn {

/// Gets back the voxels of submaps that have left memory, while the store goes on writing the mission.
class SubmapPager {
 public:
  SubmapPager(std::filesystem::path database, float cell_m) : database_(std::move(database)), cell_m_(cell_m) {}

  /// Makes the record for the store. As long as the store holds it, it is read from there and not from the disk.
  SubmapRecord record(const Submap& submap);

  /// Null if a failing disk has lost it, or will not give it now.
  [[nodiscard]] std::shared_ptr<const VoxelGrid> load(SubmapId id) const;

 private:
  std::filesystem::path database_;
  float cell_m_;
  std::map<SubmapId, std::weak_ptr<const std::string>> unwritten_;
};

}  // namespace cairn
