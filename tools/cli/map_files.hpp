#pragma once

#include <filesystem>
#include <string>

#include "tools/cli/dense_map.hpp"

// The dense map from above, as files. Each appears whole or not at all; they throw `std::runtime_error` if not.

// The dense map in three dimensions, as the bytes of a file. All are in metres, in `map`.

namespace cairn {

struct RescuePicture {
  Plane<std::uint32_t> pixels;            ///< 0x00RRGGBB, one for each cell.
  Eigen::Matrix<double, 2, 3> placement;  ///< Takes a column and a row, from the picture's corner, to x and y.
};

/// As RoboCup Rescue teams draw their maps. It is turned by the quarter turns that bring the start's heading nearest
/// to up. Throws `InputError` if a side is too long to draw.
RescuePicture draw_rescue_map(const TerrainMap& map);

/// A PNG with the footing from above, and beside it the surfaces in perspective. Throws `std::runtime_error`.
void write_map_picture(const DenseMap& dense, const TerrainMap& map, const std::filesystem::path& file);

/// A float GeoTIFF of the ground's height, or the top's where there is an obstacle. x is east and y north.
void write_dem(const TerrainMap& map, const std::filesystem::path& file);

/// A GeoTIFF as RoboCup Rescue draws it, with the start's heading up, and a `.tfw` beside it.
void write_rescue_geotiff(const TerrainMap& map, const std::filesystem::path& file);

/// For ROS's map_server: `file` with the extensions `.yaml` and `.pgm`.
void write_ros_map(const TerrainMap& map, const std::filesystem::path& file);

std::string ply_file(const DenseMap& map);
std::string pcd_file(const DenseMap& map);

/// OctoMap's binary tree of free and occupied voxels. Throws `InputError` for a map beyond the tree's reach.
std::string octomap_file(const DenseMap& map);

/// A rig file of what the last run of `mission` has learnt.
std::string rig_file(const MissionReader& reader, const std::filesystem::path& mission);

struct ExportOptions {
  std::filesystem::path mission;
  std::string format;
  std::filesystem::path out;
  std::string map{};    ///< Empty for all.
  std::string frame{};  ///< Empty for the mission's own.
  std::string floor{};  ///< Its height, or empty for the floor that was seen last.

  /// Throws `InputError`.
  [[nodiscard]] std::optional<MapId> chosen_map() const;
};

/// What `cairn export` does.
void export_mission(const ExportOptions& options);

}  // namespace cairn
