#pragma once

#include "core/mapping/voxel_grid.hpp"

namespace cairn {

inline Evidence evidence_at(const VoxelGrid& grid, const Eigen::Vector3f& point) {
  const VoxelBlock* const block = grid.find(VoxelBlock::holding(grid.voxel_of(point)));
  return block == nullptr ? Evidence{0} : block->evidence[VoxelBlock::place_of(grid.voxel_of(point))];
}

}  // namespace cairn
