// The CPU time of one route across the map of a 20-minute mission at 0.5 m/s, and of all that the daemon plans at once.

#include <fmt/core.h>

#include "core/planning/route_planner.hpp"
#include "tests/bench/cpu_time.hpp"

namespace cairn {
namespace {

/// 600 m of track that winds to and fro, with all ground within `half_width_m` of it drivable.
RoadMap winding_roads(double half_width_m) {
  RoadMap roads{MapSettings{}.completed(0.09)};
  const auto middle_m = [](double x_m) { return 3 * std::sin(x_m / 10); };
  for (int step = 0; step < 5900; ++step)
    roads.track.push_back({{Vector3(0.1 * step, middle_m(0.1 * step), 0).cast<float>()}});
  for_each_index({0, -3, 0}, {184, 2, 0}, [&](const VoxelIndex& tile) {
    const TileKey key{0, tile.x(), tile.y()};
    Terrain terrain{{TileKey::kCells, TileKey::kCells}};
    for_each_index({0, 0, 0}, {TileKey::kCells - 1, TileKey::kCells - 1, 0}, [&](const VoxelIndex& cell) {
      const Vector2 place = (key.window().first + cell.head<2>()).cast<double>() * roads.settings.cell_m;
      const double inside = (half_width_m - std::abs(place.y() - middle_m(place.x()))) / roads.settings.cell_m;
      if (inside < 0) return;
      terrain[0](cell.x(), cell.y()) = {.footing = Footing::kDrivable,
                                        .ground_m = 0,
                                        .level_m = 0,
                                        .room_cells = static_cast<std::uint8_t>(std::min(5 + inside, 10.0)),
                                        .frontier = static_cast<std::uint8_t>(inside > 2.5                      ? 0
                                                                              : place.y() > middle_m(place.x()) ? 45
                                                                                                                : 135)};
    });
    roads.put(key, terrain);
  });
  return roads;
}

}  // namespace
}  // namespace cairn

int main() {
  using namespace cairn;
  for (const double width_m : {1.2, 3.5, 6.0}) {
    const RoadMap roads = winding_roads(width_m / 2);
    double length_m = 0;
    const double route_ms = cpu_ms_of([&] { length_m = RoutePlanner(roads, {}).route({}).length_m; });
    const double all_ms = cpu_ms_of([&] {
      RoutePlanner planner(roads, {});
      planner.route({});
      planner.frontiers();
    });
    fmt::print("{:.1f} m wide: a route of {:.0f} m takes {:.0f} ms, and {:.0f} ms with the frontiers\n", width_m,
               length_m, route_ms, all_ms);
  }
}
