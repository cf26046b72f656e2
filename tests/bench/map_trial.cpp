// Scores maps and routes against the simulator's scene.
// usage: map_trial map SCENE SEED HALT_S MISSION       a mission of `cairn run` on that scene's course
//        map_trial routes SCENE SEED HALT_S RECORDING [REACH_M]  the route home from 100 points of that course
//        map_trial explored SCENE SEED 0 MISSION       a mission of a driven robot

#include <fmt/core.h>

#include "drivers/recordings/recording.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tests/system/map_score.hpp"

namespace cairn {
namespace {

void score_map(const Simulator& simulator, const std::filesystem::path& mission) {
  MapScore score(mission, simulator);
  const MapScore::Driving driving = score.driving();
  fmt::print("true {:.3f}  mapped {:.3f}  hazards {} of {}  track drivable {:.3f}  near floor drivable {:.3f}\n",
             score.accuracy(), score.coverage(0.25F), driving.hazards, driving.drivable, driving.path_drivable_share,
             score.floor(2).drivable);
}

void score_exploration(const Simulator& simulator, const std::filesystem::path& mission) {
  std::map<TimeNs, Pose> truth;
  for (const StampedPose& pose : read_trajectory(mission / "truth.tum").poses) truth[pose.stamp] = pose.T_world_body;
  MapScore score(mission, simulator, [&](TimeNs time) { return std::prev(truth.upper_bound(time + 1000))->second; });
  const MapScore::Driving driving = score.driving();
  fmt::print("the robot cannot turn about at {} of {} drivable cells\n", driving.touches, driving.drivable);
  fmt::print(
      "floor mapped {:.3f}, and {:.3f} of that with 10 cm to spare  ends {:.2f} m from the start  after {:.0f} s\n",
      score.floor(INFINITY).clear, score.floor(INFINITY, 0.1).clear,
      (truth.rbegin()->second.translation - truth.begin()->second.translation).norm(),
      to_seconds(truth.rbegin()->first - truth.begin()->first));
}

}  // namespace
}  // namespace cairn

int main(int argc, char** argv) try {
  using namespace cairn;
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  const std::string& mode = arguments.at(0);
  const Simulator simulator({.scene = arguments.at(1),
                             .seed = std::stoull(arguments.at(2)),
                             .halt_s = std::stod(arguments.at(3)),
                             .is_driven = mode == "explored"});
  if (mode == "map") score_map(simulator, arguments.at(4));
  if (mode == "explored") score_exploration(simulator, arguments.at(4));
  if (mode == "routes") {
    const RoutesHome routes(*open_recording(arguments.at(4)), simulator, 100,
                            {.robot_reach_m = arguments.size() > 5 ? std::stod(arguments[5]) : 0});
    fmt::print("routes {} of {}  unsafe {}  {}\n", routes.found, routes.asked, routes.unsafe, routes.last_trouble);
  }
} catch (const std::exception& error) {
  fmt::print(stderr, "map_trial: {}; see the head of map_trial.cpp\n", error.what());
  return 2;
}
