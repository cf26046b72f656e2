// Whole rendered courses, held to the figures that Cairn promises. Slow: rendering takes most of the time.

#include <gtest/gtest.h>

#include <iostream>

#include "core/evaluation/consistency.hpp"
#include "core/evaluation/evaluation.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/public_data.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/trust_checks.hpp"

namespace cairn {
namespace {

struct Score {
  double final_ate_m = 0;
  double live_ate_m = 0;
  double end_share = 0;  ///< Of the path, in `odom`.
  double mean_nees = 0;
};

Score score(WholeRun& run, const Simulator& simulator, bool is_levelled) {
  MapChanges changes;
  run.map.finish(changes);
  Trajectory truth;
  Trajectory live;
  Trajectory final;
  run.history.for_each_pose(
      [&](TimeNs time, const Pose& pose) {
        final.poses.push_back({time, pose});
      },
      run.map.graph().anchors(0));
  EXPECT_EQ(final.poses.size(), simulator.description().frame_count);

  const PoseEstimate& first = run.estimates.front();
  const Pose T_odom_world = odom_from_first_pose(first.T_odom_body, simulator.true_pose(first.time), is_levelled);
  Score result;
  double path_m = 0;
  Vector6 error = Vector6::Zero();
  for (const PoseEstimate& estimate : run.estimates) {
    const Pose T_world_body = simulator.true_pose(estimate.time);
    if (!truth.poses.empty()) path_m += (T_world_body.translation - truth.poses.back().T_world_body.translation).norm();
    truth.poses.push_back({estimate.time, T_world_body});
    live.poses.push_back({estimate.time, estimate.T_map_body});
    error = pose_error(estimate.T_odom_body, T_odom_world * T_world_body);
    result.mean_nees += error.dot(estimate.covariance.inverse() * error) / static_cast<double>(run.estimates.size());
  }
  result.end_share = error.head<3>().norm() / path_m;
  result.final_ate_m = evaluate(final, truth).value().absolute.translation_m.rmse;
  result.live_ate_m = evaluate(live, truth).value().absolute.translation_m.rmse;
  std::cout << "ATE " << result.final_ate_m << " m, live " << result.live_ate_m << " m, end point "
            << 100 * result.end_share << " %, NEES " << result.mean_nees << ", loops " << run.loops << '\n';
  return result;
}

/// Of six degrees of freedom. It may be lower, as the covariance allows for errors that these exact rigs lack.
void expect_honest(const Score& score) {
  EXPECT_GT(score.mean_nees, 1);
  EXPECT_LT(score.mean_nees, 18);
}

void expect_still(WholeRun& run, double from_s) {
  const Vector6 drift = pose_error(run.at(kArenaHaltStartS + 59.9).T_odom_body, run.at(from_s).T_odom_body);
  std::cout << "halt " << 1e3 * drift.head<3>().norm() << " mm, " << degrees(drift.tail<3>().norm()) << " deg\n";
  EXPECT_LT(drift.head<3>().norm(), 0.002);
  EXPECT_LT(degrees(drift.tail<3>().norm()), 0.05);
}

class Course : public testing::TestWithParam<unsigned> {};

TEST_P(Course, ArenaWithStereoAlone) {
  Simulator simulator({.seed = GetParam()});
  WholeRun run(simulator.description().rig, {}, {});
  EstimatorSettings exact;
  exact.learns_rig = false;
  WholeRun fixed_rig(simulator.description().rig, exact, {.closes_loops = false});
  run.play(simulator, [&](StepInput& input) { fixed_rig.slam.track(input.frame); });
  const Score result = score(run, simulator, false);
  EXPECT_GE(run.loops, 1);
  EXPECT_LT(result.final_ate_m, 0.007);
  EXPECT_LT(result.end_share, 0.005);
  expect_honest(result);
  expect_still(fixed_rig, kArenaHaltStartS);
  // What the braking teaches of the rig corrects the whole path, and `odom` takes that in after the stop.
  expect_still(run, kArenaHaltStartS + 2);
}

TEST_P(Course, DustWithAllSensorsAndWithWheelsButNoImu) {
  Simulator simulator({.scene = "dust", .seed = GetParam()});
  const StereoRig& rig = simulator.description().rig;
  WholeRun all(rig, settings_for(simulator, true, true), {.closes_loops = false});
  WholeRun wheels(rig, settings_for(simulator, false, true), {.closes_loops = false});
  EstimatorSettings exact = settings_for(simulator, true, true);
  exact.learns_rig = false;
  WholeRun with_loops(rig, exact, {});
  all.play(simulator, [&](StepInput& input) {
    for (const ImuSample& sample : input.imu) with_loops.slam.add(sample);
    for (WholeRun* run : {&wheels, &with_loops}) {
      for (const WheelSample& sample : input.wheels) run->slam.add(sample);
      run->slam.track(input.frame);
    }
  });
  EXPECT_GT(all.frames_in(TrackingState::kCoasting), 30);
  const Score with_all = score(all, simulator, true);
  // A learnt focal length and gyro gain are good to some 0.2%, and so is the heading after a blind turn.
  EXPECT_LT(with_all.final_ate_m, 0.08);
  expect_honest(with_all);
  EXPECT_LT(score(wheels, simulator, false).final_ate_m, 0.25);
  EXPECT_LT(score(with_loops, simulator, true).final_ate_m, 0.025);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Course, testing::Values(1U, 2U, 3U, 4U, 5U, 6U, 11U, 12U, 13U));

class BareWall : public testing::TestWithParam<unsigned> {};

// In the turn the lamp whitens the wall, and little is left to follow but the edge where it meets the floor.
TEST_P(BareWall, DoesNotHideATurnFromARobotWithNoImu) {
  Simulator simulator({.scene = "dust", .seed = GetParam(), .frame_rate_hz = 10, .duration_s = 81, .turn_back_s = 75});
  WholeRun run(simulator.description().rig, settings_for(simulator, false, true), {.closes_loops = false});
  run.play(simulator, [](StepInput&) {});
  const PoseEstimate& before = run.at(75);
  const PoseEstimate& after = run.at(80);
  const Pose turn = simulator.true_pose(before.time).inverse() * simulator.true_pose(after.time);
  EXPECT_GT(degrees(rotation_log(turn.rotation).norm()), 170);
  EXPECT_LT(degrees(pose_error(before.T_odom_body.inverse() * after.T_odom_body, turn).tail<3>().norm()), 4);
}

INSTANTIATE_TEST_SUITE_P(Seeds, BareWall, testing::Values(88U, 89U, 90U));

class Misled : public testing::TestWithParam<unsigned> {};

TEST_P(Misled, ByAProjector) {
  expect_to_outvote_the_projector({.seed = GetParam(), .duration_s = 30, .faults = {.has_projector = true}});
}

TEST_P(Misled, InALift) {
  expect_to_stay_with_the_lift({.seed = GetParam(), .halt_s = 16, .duration_s = 45, .faults = {.lift_m = 9}},
                               GetParam() % 2 == 0);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Misled, testing::Values(11U, 12U, 13U));

class Corridors : public testing::TestWithParam<unsigned> {};

TEST_P(Corridors, GiveNoFalseMergeAfterABlindSpell) {
  // The robot comes to the second of the twins after 29 s.
  const double blind_from_s = 21 + GetParam() % 5;
  Simulator simulator({.scene = "corridors", .seed = GetParam()});
  const StereoRig& rig = simulator.description().rig;
  WholeRun with_wheels(rig, settings_for(simulator, false, true), {});
  WholeRun with_imu(rig, settings_for(simulator, true, false), {});
  with_wheels.play(simulator, [&](StepInput& input) {
    input.blind(blind_from_s, blind_from_s + 5);
    for (const ImuSample& sample : input.imu) with_imu.slam.add(sample);
    with_imu.slam.track(input.frame);
  });
  for (const WholeRun* run : {&with_wheels, &with_imu}) {
    for (const GraphEdge& edge : run->mirror.edges) {
      const Pose truth = simulator.true_pose(run->mirror.nodes[edge.from].time).inverse() *
                         simulator.true_pose(run->mirror.nodes[edge.to].time);
      EXPECT_LT(pose_error(edge.T_from_to.pose, truth).norm(), edge.kind == EdgeKind::kLoop ? 0.2 : 1);
    }
    EXPECT_GT(run->refusals, 0);  // Otherwise the twin was not convincing.
  }
}

TEST_P(Corridors, ThatLookAlikeGiveNoFalseLoop) {
  Simulator simulator({.scene = "corridors", .seed = GetParam(), .faults = {.wear = 1}});
  WholeRun run(simulator.description().rig, {}, {});
  // The twin must be convincing, or there is nothing to refuse: some view must be found in a place far away.
  int twins = 0;
  SceneView scene(simulator.description().rig, 0.15);
  Image image;
  TimeNs time = 0;
  run.play(simulator, [&](StepInput& input) {
    if (twins == 0 && run.view.time == time && time > 0) {
      scene.describe(run.view, image);
      for (const GraphNode& node : run.mirror.nodes) {
        const double apart_m =
            (simulator.true_pose(node.time).translation - simulator.true_pose(time).translation).norm();
        const auto location = node.place && apart_m > 8 ? locate(*node.place, scene) : std::nullopt;
        twins += location && location->T_place_body.pose.translation.norm() < 2 ? 1 : 0;
      }
    }
    image = input.frame.images[kLeft];
    time = input.frame.time;
  });
  EXPECT_GT(twins, 0);
  for (const GraphEdge& edge : run.mirror.edges) {
    const Pose truth = simulator.true_pose(run.mirror.nodes[edge.from].time).inverse() *
                       simulator.true_pose(run.mirror.nodes[edge.to].time);
    EXPECT_LT(pose_error(edge.T_from_to.pose, truth).norm(), 0.2);
  }
  EXPECT_LT(score(run, simulator, false).final_ate_m, 0.03);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Corridors, testing::Range(1U, 11U));

class Flight : public testing::TestWithParam<const char*> {};

TEST_P(Flight, RenderedAlongARealImuLog) {
  const std::filesystem::path along = data_folder() / "imu" / GetParam();
  REQUIRE_PUBLIC_DATA("imu");
  Simulator simulator({.scene = "room", .frame_rate_hz = 20, .along = along});
  WholeRun run(simulator.description().rig, settings_for(simulator, true, false), {.closes_loops = false});
  run.play(simulator);
  const Score result = score(run, simulator, true);
  EXPECT_LT(result.live_ate_m, 0.03);
  expect_honest(result);
}

INSTANTIATE_TEST_SUITE_P(EuRoC, Flight, testing::Values("V1_01_easy", "V1_02_medium"),
                         [](const auto& name) { return name.param; });

class FastFlight : public testing::TestWithParam<unsigned> {};

TEST_P(FastFlight, WithItsLoopsClosed) {
  const std::filesystem::path along = data_folder() / "imu" / "V1_02_medium";
  REQUIRE_PUBLIC_DATA("imu");
  Simulator simulator({.scene = "room", .seed = GetParam(), .frame_rate_hz = 20, .along = along});
  WholeRun run(simulator.description().rig, settings_for(simulator, true, false), {});
  run.play(simulator);
  EXPECT_LT(score(run, simulator, true).final_ate_m, 0.007);
}

INSTANTIATE_TEST_SUITE_P(Seeds, FastFlight, testing::Range(4U, 7U));

}  // namespace
}  // namespace cairn
