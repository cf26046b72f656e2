#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

struct PlottedPath {
  std::string name;
  std::vector<Vector3> positions;
  bool is_truth = false;
};

enum class UpAxis {
  kZ,       ///< `map`, `odom` and most worlds.
  kMinusY,  ///< A world that is a camera's optical frame, as KITTI's is.
};

/// Draws `paths` from above, to scale, as a PNG. Throws `std::runtime_error` if `file` cannot be written.
void write_path_plot(const std::filesystem::path& file, const std::string& title, const std::vector<PlottedPath>& paths,
                     UpAxis up = UpAxis::kZ);

}  // namespace cairn
