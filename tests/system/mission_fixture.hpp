#pragma once

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "tests/system/process.hpp"

namespace cairn {

/// A scratch folder with room for a recording and a mission, for tests that run the real programs.
class MissionFixture : public testing::Test {
 protected:
  /// Saves a `BandedWall` in KITTI's odometry layout, without its first `skipped` frames.
  void record_wall(int frames, int skipped = 0) const;

  /// Replaces one left image with a blank one.
  void spoil_image(int frame, int width, int height) const;

  /// Expects exit code 2, nothing on stdout, and one error that has `cause` in it.
  static void expect_refusal(const std::vector<std::string>& command, const std::string& cause);

  /// Expects every file of the contract, with a line for each frame.
  void expect_mission_of(std::size_t frames) const;

  [[nodiscard]] std::vector<std::vector<double>> table(const std::string& file) const;
  [[nodiscard]] nlohmann::json summary() const;

  ScratchFolder folder;
  std::string recording = folder.path() / "recording";
  std::string mission = folder.path() / "mission";
};

}  // namespace cairn
