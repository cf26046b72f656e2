#pragma once

#include <string>

#include "tools/cli/dense_map.hpp"

// The dense map in three dimensions, as the bytes of a file. All are in metres, in `map`.

namespace cairn {

std::string ply_file(const DenseMap& map);
std::string pcd_file(const DenseMap& map);

/// OctoMap's binary tree of free and occupied voxels. Throws `InputError` for a map beyond the tree's reach.
std::string octomap_file(const DenseMap& map);

}  // namespace cairn
