#include "tools/cli/path_plot.hpp"

#include "tools/cli/chart.hpp"

namespace cairn {

void write_path_plot(const std::filesystem::path& file, const std::string& title, const std::vector<PlottedPath>& paths,
                     UpAxis up) {
  Chart chart{
      .title = title, .x_label = "x (m)", .y_label = up == UpAxis::kZ ? "y (m)" : "z (m)", .equal_aspect = true};
  for (const PlottedPath& path : paths) {
    Series& series = chart.series.emplace_back(Series{path.name, {}, path.is_truth, true});
    for (const Vector3& position : path.positions) {
      series.points.push_back({position.x(), up == UpAxis::kZ ? position.y() : position.z()});
    }
  }
  write_chart(file, chart);
}

}  // namespace cairn
