#pragma once

#include "core/mapping/depth_map.hpp"
#include "core/mapping/voxel_grid.hpp"

namespace cairn {

/// How far from the camera anything is mapped, in cells.
constexpr float kReachCells = 120;

/// Adds one depth map to `grid`. A voxel gains by the share of its face that points cover, each weighted by how likely
/// it is to be in the right voxel. It is free only if a measured surface lies surely behind all of it: a pixel with no
/// depth, as on a bare wall or in dust, says nothing.
void integrate_depth(const DepthMap& depth, const Pose& T_grid_camera, VoxelGrid& grid);

}  // namespace cairn
