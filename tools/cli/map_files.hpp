#pragma once

#include <filesystem>
#include <string>

#include "tools/cli/dense_map.hpp"
#include "tools/cli/earth_place.hpp"

// A map as files. Each appears whole or not at all; they throw `std::runtime_error` if not.

namespace cairn {

struct RescuePicture {
  Plane<std::uint32_t> pixels;            ///< 0x00RRGGBB.
  Eigen::Matrix<double, 2, 3> placement;  ///< Takes a column and a row, from the picture's corner, to x and y.
};

/// As RoboCup Rescue teams draw their maps. It is turned by the quarter turns that bring the start's heading nearest
/// to up. Throws `InputError` if a side is too long to draw.
RescuePicture draw_rescue_map(const TerrainMap& map);

/// A PNG with the footing from above, and beside it the surfaces in perspective. Throws `std::runtime_error`.
void write_map_picture(const DenseMap& dense, const TerrainMap& map, const std::filesystem::path& file);

struct Shade {
  const char* name;
  std::uint32_t colour;
};
/// By `Footing`, and then for drivable ground that the robot has been on.
inline constexpr std::array<Shade, 7> kShades{{{"unknown", 0xD9D9D9},
                                               {"drivable", 0x8FD4B0},
                                               {"tight", 0xFFFFFF},
                                               {"obstacle", 0x002878},
                                               {"drop", 0xD55E00},
                                               {"steep", 0xF0C020},
                                               {"driven", 0x3FA877}}};

/// The bytes of a PNG in those shades, with one pixel for each cell and x up.
std::string ground_png(const TerrainMap& map);

/// One HTML file for a rescue team, which needs nothing else and prints on A4.
std::string report_file(const TerrainMap& map, const std::optional<EarthPlace>& place);

/// A float GeoTIFF of the ground's height, or the top's where there is an obstacle. With no `place`, x is east and y
/// north.
void write_dem(const TerrainMap& map, const std::optional<EarthPlace>& place, const std::filesystem::path& file);

/// A GeoTIFF as RoboCup Rescue draws it, with the start's heading up, and a `.tfw` beside it.
void write_rescue_geotiff(const TerrainMap& map, const std::optional<EarthPlace>& place,
                          const std::filesystem::path& file);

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

  std::string start_at{};  ///< See `EarthPlace`. Empty if it is not known.

  /// Throws `InputError`.
  [[nodiscard]] std::optional<MapId> chosen_map() const;
  /// Whether the file is of coordinates, so that maps cannot lie side by side in it.
  [[nodiscard]] bool holds_one_map() const {
    return format != "png" && format != "report" && format != "geojson" && (format != "geotiff" || !start_at.empty());
  }
};

/// Any format that needs only that.
void write_from_above(const TerrainMap& map, const ExportOptions& options);

/// What `cairn export` does.
void export_mission(const ExportOptions& options);

}  // namespace cairn
