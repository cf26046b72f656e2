// Whole courses through the real programs, against the scene's true geometry.

#include <gtest/gtest.h>

#include <iostream>

#include "tests/system/map_score.hpp"
#include "tests/system/process.hpp"

namespace cairn {
namespace {

/// Returns the mission's folder.
std::filesystem::path drive(const ScratchFolder& folder, const std::string& scene) {
  const std::string recording = folder.path() / "recording";
  for (const std::vector<std::string>& command :
       {std::vector<std::string>{cairn_program(), "sim", scene, "--out", recording},
        {cairn_program(), "run", recording, "--out", folder.path() / "mission"}}) {
    Process process(command);
    std::optional<int> code;
    while (!code) code = process.exit_code();
    EXPECT_EQ(code, 0) << process.err();
  }
  return folder.path() / "mission";
}

void expect_safe(const MapScore::Driving& driving) {
  std::cout << driving.hazards << " hazards in " << driving.drivable << " drivable cells; of the path "
            << driving.path_drivable_share << " is drivable and " << driving.path_blocked_share << " blocked\n";
  EXPECT_LT(driving.hazards, 0.001 * driving.drivable);
  EXPECT_LT(driving.path_blocked_share, 0.01);
}

TEST(MapTruth, OfTheArena) {
  const ScratchFolder folder;
  const Simulator simulator;
  MapScore score(drive(folder, "arena"), simulator);
  const double coverage = score.coverage(0.25F);
  std::cout << score.accuracy() << " of " << score.occupied() << " cells are true, and " << coverage << " is mapped\n";
  EXPECT_GT(score.accuracy(), 0.95);
  EXPECT_GT(coverage, 0.85);
  EXPECT_GT(score.accuracy(4), 0.95);  // Around the start, which is mapped before and after the loop.
  const MapScore::Driving driving = score.driving();
  expect_safe(driving);
  EXPECT_GT(driving.path_drivable_share, 0.9);
}

TEST(MapTruth, OfTheDustyCorridors) {
  const ScratchFolder folder;
  const Simulator simulator({.scene = "dust"});
  MapScore score(drive(folder, "dust"), simulator);
  expect_safe(score.driving());
  EXPECT_GT(score.floor(2).drivable, 0.5);
}

TEST(MapTruth, ThereIsASafeRouteHomeAllAlongWithWear) {
  for (const std::string scene : {"arena", "dust"}) {
    Simulator simulator({.scene = scene, .halt_s = 2, .faults = {.wear = 1, .has_flippers = true}});
    const RoutesHome routes(simulator, simulator, 100, {.robot_reach_m = 0.75});
    EXPECT_EQ(routes.found, 100) << scene << ": " << routes.last_trouble;
    EXPECT_EQ(routes.unsafe, 0) << scene << ": " << routes.last_trouble;
  }
}

}  // namespace
}  // namespace cairn
