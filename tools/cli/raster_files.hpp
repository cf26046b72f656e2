#pragma once

#include <filesystem>

#include "tools/cli/dense_map.hpp"

// The dense map from above, as files. Each appears whole or not at all; they throw `std::runtime_error` if not.

namespace cairn {

/// A float GeoTIFF of the ground's height, or the top's where there is an obstacle. x is east and y north.
void write_dem(const TerrainMap& map, const std::filesystem::path& file);

/// A GeoTIFF as RoboCup Rescue draws it, with the start's heading up, and a `.tfw` beside it.
void write_rescue_geotiff(const TerrainMap& map, const std::filesystem::path& file);

/// For ROS's map_server: `file` with the extensions `.yaml` and `.pgm`.
void write_ros_map(const TerrainMap& map, const std::filesystem::path& file);

}  // namespace cairn
