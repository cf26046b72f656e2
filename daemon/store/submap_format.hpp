#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "core/geometry/stereo_rig.hpp"
#include "core/mapping/submap.hpp"
#include "daemon/store/byte_coder.hpp"

// The blobs of the table `submaps`, as `docs/mission-format.md` describes them.

namespace cairn {

constexpr float kMostSubmapCells = 1000;  ///< From its origin.

/// A submap on its way to the disk. It replaces any earlier one of its id.
struct SubmapRecord {
  SubmapOutline outline;
  std::shared_ptr<const std::string> voxels;  ///< From `encode_voxels`.
};

void code(ByteCoder& coder, SubmapOutline& outline);

/// Before format 6 only the camera's path was kept. The body's origin is taken to have followed it, at its own height.
std::vector<TrackPoint> track_from_path(const SubmapOutline& outline, const StereoRig& rig);

/// Keeps each surface to a 256th of a cell, and leaves out those with no evidence left.
std::string encode_voxels(const VoxelGrid& grid);

/// Throws `MalformedBytes`.
VoxelGrid decode_voxels(std::string_view bytes, float cell_m);

}  // namespace cairn
