#pragma once

#include <filesystem>

#include "tools/cli/dense_map.hpp"

namespace cairn {

struct RescuePicture {
  Plane<std::uint32_t> pixels;            ///< 0x00RRGGBB, one for each cell.
  Eigen::Matrix<double, 2, 3> placement;  ///< Takes a column and a row, from the picture's corner, to x and y.
};

/// As RoboCup Rescue teams draw their maps. It is turned by the quarter turns that bring the start's heading nearest
/// to up. Throws `InputError` if a side is too long to draw.
RescuePicture draw_rescue_map(const TerrainMap& map);

/// A PNG with the footing from above, and beside it the surfaces in perspective. Throws `std::runtime_error`.
void write_map_picture(const DenseMap& dense, const std::filesystem::path& file);

}  // namespace cairn
