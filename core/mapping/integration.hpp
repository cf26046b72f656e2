#pragma once

#include <functional>

#include "core/mapping/depth_map.hpp"
#include "core/mapping/voxel_grid.hpp"

namespace cairn {

/// How far from the camera anything is mapped, in cells.
constexpr float kReachCells = 120;
/// Up to here a coarse depth map will do, and what one view shows plainly is believed at once.
constexpr float kNearCells = 50;

struct IntegrationOptions {
  float reach_cells = kReachCells;
  int miss_evidence = -16;  ///< For a voxel that two views have seen through.
  std::function<bool(const Eigen::Vector3f&)>
      is_own{};  ///< Of a point in the grid: it is the robot's, and is left out.
};

/// Adds one depth map to `grid`. A voxel gains by the share of its face that points cover, each weighted by how likely
/// it is to be in the right voxel. It is free only if a measured surface lies surely behind all of it: a pixel with no
/// depth, as on a bare wall or in dust, says nothing.
void integrate_depth(const DepthMap& depth, const Pose& T_grid_camera, VoxelGrid& grid,
                     const IntegrationOptions& options = {});

}  // namespace cairn
