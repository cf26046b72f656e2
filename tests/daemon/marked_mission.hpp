#pragma once

#include <gtest/gtest.h>

#include <random>

#include "daemon/config/mission_setup.hpp"
#include "daemon/pipeline/replay.hpp"
#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// Replays the simulator at feature level. Each second it places a marker beside the newest node, and hangs a made-up
/// submap there too. `near_end` is called while the mission is still open.
inline MissionSummary play_marked_mission(
    const std::filesystem::path& folder, SimulatorOptions options, const Config& config,
    const std::function<void()>& near_end = [] {}) {
  options.is_feature_level = true;
  Simulator source(options);
  OpenMission mission = open_mission(folder, source.description(), config);
  MissionWriter& writer = *mission.writer;
  std::mt19937 random(1);
  std::size_t frames = 0;
  const auto add_submap = [&](const GraphNode& node) {
    SubmapOutline outline{.id = static_cast<SubmapId>(frames / 15 - 1),
                          .keyframe = node.keyframe,
                          .T_body_submap = {},
                          .settings = MapSettings{}.completed(0.09),
                          .bounds = {},
                          .path = {{0, 0, 0}},
                          .track = {{}}};
    VoxelGrid voxels(0.05F);
    for (int block = 0; block < 30; ++block) {
      for (Evidence& evidence : voxels.block({block, 0, 0}).evidence)
        evidence = static_cast<Evidence>(-(random() % 64));
    }
    outline.bounds = voxels.bounds();
    writer.add_submap({outline, std::make_shared<const std::string>(encode_voxels(voxels))});
  };
  return replay(source, std::move(mission.estimator), writer, mission.options, StopRequest(), [&] {
    if (++frames % 15 == 0) {
      const GraphNode node = writer.graph().nodes.back();
      add_submap(node);
      const MarkerEdit::InMap place{node.map, node.T_map_body * Vector3(0, 0.5, 0)};
      EXPECT_EQ(writer.edit_marker({.id = std::to_string(frames), .kind = MarkerKind::kVictim, .place = place}).fault,
                "");
      EXPECT_EQ(writer.flush(), "");
    }
    if (frames + 1 == source.description().frame_count) near_end();
  });
}

}  // namespace cairn
