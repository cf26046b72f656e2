#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

/// One line of a chart. A point that is not finite leaves a gap.
struct Series {
  std::string name;  ///< For the legend, which leaves out a series with no name.
  std::vector<std::array<double, 2>> points;
  bool is_reference = false;  ///< A truth or a bound: dashed and grey.
  bool mark_ends = false;     ///< A ring at the first point and a dot at the last.
};

/// All text is UTF-8.
struct Chart {
  std::string title;
  std::string x_label;  ///< With its unit: "x (m)".
  std::string y_label;
  bool equal_aspect = false;
  std::vector<Series> series{};
};

/// Draws a line chart with axes, grid and legend as a PNG. Throws `std::runtime_error` if `file` cannot be written.
void write_chart(const std::filesystem::path& file, const Chart& chart);

struct PlottedPath {
  std::string name;
  std::vector<Vector3> positions;
  bool is_truth = false;
  bool marks_ends = true;
};

enum class UpAxis {
  kZ,       ///< `map`, `odom` and most worlds.
  kMinusY,  ///< A world that is a camera's optical frame, as KITTI's is.
};

/// Draws `paths` from above, to scale, as a PNG. Throws `std::runtime_error` if `file` cannot be written.
void write_path_plot(const std::filesystem::path& file, const std::string& title, const std::vector<PlottedPath>& paths,
                     UpAxis up = UpAxis::kZ);

}  // namespace cairn
