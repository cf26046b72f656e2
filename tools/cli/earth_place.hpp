#pragma once

#include "tools/cli/terrain_map.hpp"

namespace cairn {

/// Where the robot started, in degrees of WGS 84, and which way it faced, clockwise from true north.
struct EarthPlace {
  /// From "LAT,LON,HEADING". Throws `InputError`.
  explicit EarthPlace(const std::string& text);

  /// Takes x and y of `map` to longitude and latitude. It is linear, which errs by 2 cm at 500 m in mid latitudes.
  [[nodiscard]] Eigen::Affine2d from(const TerrainMap& map) const;

  double latitude_deg = 0;
  double longitude_deg = 0;
  double heading_deg = 0;
};

/// The markers. With no `place` their coordinates are metres, as those of a GeoTIFF with none are.
std::string geojson_file(const TerrainMap& map, const std::optional<EarthPlace>& place);

}  // namespace cairn
