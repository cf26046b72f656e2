#include <gmock/gmock.h>

#include "core/places/reduced_graph.hpp"
#include "daemon/mission/timeline.hpp"
#include "tests/daemon/marked_mission.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

std::vector<Vector3> path_of(const MissionReader& reader) {
  std::vector<Vector3> path;
  reader.paged_history(0).for_each_pose([&](TimeNs, const Pose& pose) { path.push_back(pose.translation); },
                                        reader.graph().anchors(0));
  return path;
}

TEST(LongMission, AThinnedGraphStillClosesLoopsAndCarriesThePathTheMarkersAndTheMap) {
  const ScratchFolder folder;
  const SimulatorOptions laps{.halt_s = 1, .laps = 4, .duration_s = 240};
  Config config;
  const MissionSummary full = play_marked_mission(folder.path() / "full", laps, config);
  config.most_nodes = 200;
  const MissionSummary thin = play_marked_mission(folder.path() / "thin", laps, config);
  ASSERT_GT(full.statistics.map.nodes, 300);
  EXPECT_LE(thin.statistics.map.nodes, 200);
  EXPECT_GE(thin.statistics.map.loops, full.statistics.map.loops);

  const MissionReader whole(folder.path() / "full");
  const MissionReader thinned(folder.path() / "thin");
  EXPECT_TRUE(thinned.has_whole_copy());
  const std::array paths{path_of(whole), path_of(thinned)};
  ASSERT_EQ(paths[0].size(), paths[1].size());
  for (std::size_t frame = 0; frame < paths[0].size(); ++frame)
    ASSERT_LT((paths[0][frame] - paths[1][frame]).norm(), 0.02) << frame;
  std::array graphs{whole.graph(), thinned.graph()};
  const std::array markers{place_markers(whole.markers(), graphs[0]), place_markers(thinned.markers(), graphs[1])};
  const std::array submaps{whole.submaps(), thinned.submaps()};
  ASSERT_EQ(markers[1].size(), 240);
  for (std::size_t index = 0; index < markers[1].size(); ++index) {
    EXPECT_LT((markers[0][index].position - markers[1][index].position).norm(), 0.03) << index;
    const auto origin = [&](std::size_t which) {
      const SubmapOutline& outline = submaps[which].at(index);
      const auto node = std::ranges::find(graphs[which].nodes, outline.keyframe, &GraphNode::keyframe);
      return graphs[which].nodes.at(node - graphs[which].nodes.begin()).T_map_body * outline.T_body_submap.translation;
    };
    EXPECT_LT((origin(0) - origin(1)).norm(), 0.03) << index;
  }
  // It has forgotten some loops, and so must be no surer.
  for (MapGraph& graph : graphs) find_covariances(graph);
  EXPECT_GT(position_variance(graphs[1].nodes.back().covariance),
            0.8 * position_variance(graphs[0].nodes.back().covariance));
}

TEST(LongMission, KeepsToItsCapByDroppingOnlyTheOldestDetail) {
  const ScratchFolder folder;
  Config config;
  config.state_max_mib = 24;
  const MissionSummary summary =
      play_marked_mission(folder.path(), {.halt_s = 1, .laps = 4, .duration_s = 200}, config);
  std::uintmax_t bytes = 0;
  for (const auto& entry : fs::directory_iterator(folder.path())) bytes += entry.file_size();
  EXPECT_LT(bytes, 24U << 20U);
  const MissionReader reader(folder.path());
  const KeyframeSpan detailed = reader.detailed_keyframes(0).value_or(KeyframeSpan{});
  EXPECT_GT(detailed.first, 0);
  EXPECT_EQ(detailed.last + 1, summary.statistics.keyframes);
  EXPECT_EQ(reader.keyframes(0).size(), summary.statistics.keyframes);
  EXPECT_EQ(std::ranges::count(file_content(folder.path() / kTrajectoryFile), '\n'), summary.statistics.frames_tracked);
  EXPECT_EQ(reader.markers().size(), 200);
  EXPECT_EQ(reader.submaps().size(), 200);
  EXPECT_THAT(reader.events(), testing::Contains(testing::Field(&StoredEvent::text, HasSubstr("losing the detail"))));
}

TEST(Timeline, TellsOfEachBlindSpellOnceAndKeepsWhatIsLogged) {
  Timeline timeline;
  PoseEstimate estimate;
  const auto spend = [&](TrackingState state, int tenths) {
    for (estimate.state = state; tenths-- > 0; estimate.time += 100'000'000) timeline.follow(estimate, Clock::now());
  };
  spend(TrackingState::kTracking, 10);
  for (int flicker = 0; flicker < 5; ++flicker) {
    spend(TrackingState::kCoasting, 4);
    spend(TrackingState::kTracking, 4);
  }
  spend(TrackingState::kTracking, 20);
  log_warning("something else");
  const std::vector<StoredEvent> events = timeline.take();
  ASSERT_EQ(events.size(), 4);
  EXPECT_EQ(events[2].text, "tracking again, after 3.6 s blind");
  EXPECT_TRUE(events[3].kind == "fault" && events[3].time == 6'900'000'000 &&
              events[3].unix_ns > events[3].monotonic_ns);
  const BlindSpell spell = blind_spells(events).at(0);
  EXPECT_EQ(std::pair(spell.from, spell.to), std::pair(TimeNs{1'000'000'000}, TimeNs{4'600'000'000}));
}

}  // namespace
}  // namespace cairn
