#pragma once

#include <map>
#include <vector>

#include "cairn/v1/map.pb.h"
#include "core/geometry/pose.hpp"

namespace cairn {

Pose pose_of(const v1::Transform& transform);

/// A grid as ROS has it: 0 is free, 100 is any hazard, and 255 (-1) is unknown.
struct Occupancy {
  Pose origin;
  double cell_m = 0;
  std::uint32_t width = 0;
  std::uint32_t height = 0;
  std::vector<std::uint8_t> cells{};
  bool is_cropped = false;
};

/// Of no size if `grid` cannot be unpacked.
Occupancy occupancy_of(const v1::Grid& grid);

/// The newest of each tile.
class TileSheet {
 public:
  static constexpr int kReachCells = 2048;

  void put(const v1::MapTile& tile);

  /// Those of one map that are within `kReachCells` of `robot`. Without any, it is one unknown cell.
  [[nodiscard]] Occupancy join(int map_id, const Vector3& robot) const;

 private:
  std::map<std::array<int, 3>, v1::MapTile> tiles_;
};

}  // namespace cairn
