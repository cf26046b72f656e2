#include <gmock/gmock.h>

#include "core/evaluation/consistency.hpp"
#include "core/evaluation/evaluation.hpp"
#include "core/experiments/estimators.hpp"
#include "drivers/simulator/planar_course.hpp"
#include "drivers/simulator/rigs.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

EstimatorSettings named(const std::string& name, const FrameSource& source, bool with_imu, bool with_wheels) {
  EstimatorSettings settings = settings_for(source, with_imu, with_wheels);
  settings.name = name;
  settings.filters.fastslam_particles = 10;
  settings.filters.bearing_particles = 10;
  return settings;
}

Evaluation judged(const WholeRun& run, const Simulator& simulator, Alignment alignment) {
  Trajectory path;
  Trajectory truth;
  run.history.for_each_pose([&](TimeNs time, const Pose& pose) {
    path.poses.push_back({time, pose});
    truth.poses.push_back({time, simulator.true_pose(time)});
  });
  return evaluate(path, truth, {.alignment = alignment}).value();
}

class EachFilter : public testing::TestWithParam<const char*> {};

TEST_P(EachFilter, TracksRenderedImagesAndCoastsThroughABlindSpell) {
  Simulator simulator({.frame_rate_hz = 10, .duration_s = 4});
  WholeRun run(simulator.description().rig, named(GetParam(), simulator, true, true), {});
  run.play(simulator, [](StepInput& input) { input.blind(2.85, 3.15); });
  EXPECT_EQ(run.at(2.7).state, TrackingState::kTracking);
  EXPECT_EQ(run.at(3.1).state, TrackingState::kCoasting);
  EXPECT_EQ(run.at(3.1).sensors.cameras[kLeft].state, SensorState::kObscured);
  EXPECT_GT(run.at(3.1).covariance.trace(), run.at(2.9).covariance.trace());
  EXPECT_EQ(run.estimates.back().state, TrackingState::kTracking);
  EXPECT_NEAR(run.estimates.back().linear_velocity.norm(), 0.5, 0.1);
  const EndError end = judged(run, simulator, Alignment::kNone).end;
  EXPECT_LT(end.translation_m, (GetParam() == std::string("bearing") ? 0.15 : 0.03) * end.path_m);
  EXPECT_GT(run.landmarks, 20);
  EXPECT_GT(run.map.graph().nodes.size(), 4);

  const PoseEstimate seen = run.estimates.back();
  const PoseEstimate blind = run.slam.track_blind(seen.time + 100'000'000);
  EXPECT_EQ(blind.sensors.cameras[kLeft].state, SensorState::kSilent);
  EXPECT_NEAR(pose_error(blind.T_odom_body, seen.T_odom_body).head<3>().norm(), 0.05, 0.015);
}

TEST_P(EachFilter, GivesFinitePosesForNoiseAndDisorderedStamps) {
  EstimatorSettings settings;
  settings.name = GetParam();
  const StereoRig rig = rescue_robot_rig();
  WholeRun run(rig, settings, {});
  StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  std::minstd_rand random(1);
  for (const double time_s : {0.0, 0.1, 0.1, -5.0, 1000.0, 1000.1}) {
    frame.time = to_nanoseconds(time_s);
    for (int y = 0; y < frame.images[kLeft].height(); ++y) {
      std::generate_n(frame.images[kLeft].row(y), frame.images[kLeft].width(), [&] { return random() % 256; });
      std::copy_n(frame.images[kLeft].row(y) + 8, frame.images[kLeft].width(), frame.images[kRight].row(y));
    }
    run.slam.track(frame);
    EXPECT_TRUE(run.estimates.back().T_odom_body.is_finite() && run.estimates.back().covariance.allFinite()) << time_s;
  }
}

INSTANTIATE_TEST_SUITE_P(Filters, EachFilter, testing::Values("ekf", "ukf", "fastslam", "bearing", "scanmatch"),
                         [](const auto& test) { return std::string(test.param); });

double nees_on_planar_course(const std::string& name, const std::string& model) {
  double total = 0;
  double count = 0;
  for (const std::uint64_t seed : {1, 2}) {
    PlanarCourse course(seed, 0.09);
    EstimatorSettings settings = named(name, course, false, true);
    settings.pixel_sigma_px = kHerathNoise.v_px;
    settings.disparity_sigma_px = kHerathNoise.disparity_px;
    settings.filters.kalman_model = model;
    settings.filters.kalman_landmarks = 20;
    WholeRun run(course.description().rig, settings, {.closes_loops = false});
    run.play(course);
    for (const PoseEstimate& estimate : run.estimates) {
      total += nees(estimate.T_odom_body, estimate.covariance, PlanarCourse::true_pose(estimate.time)).value().pose;
      ++count;
    }
  }
  return total / count;
}

TEST(Kalman, InverseDepthIsConsistentAtAShortBaselineWhereTriangulationIsNot) {
  EXPECT_THAT(nees_on_planar_course("ekf", "uvd"), testing::AllOf(testing::Gt(2), testing::Lt(12)));
  const double triangulated = nees_on_planar_course("ekf", "triangulated");
  EXPECT_GT(triangulated, 50);
  EXPECT_LT(nees_on_planar_course("ukf", "uvd_cartesian"), triangulated / 5);
}

TEST(Kalman, IgnoresFalseMatchesAndSlippingWheels) {
  Simulator simulator({.duration_s = 8, .is_feature_level = true});
  WholeRun run(simulator.description().rig, named("ekf", simulator, false, true), {});
  std::minstd_rand random(1);
  run.play(simulator, [&](StepInput& input) {
    for (ListedFeature& feature : input.frame.features) {
      if (random() % 5 == 0) feature.pixels[kLeft][1] += 6;
    }
    for (WheelSample& sample : input.wheels) sample.speed *= input.time_s > 4 && input.time_s < 6 ? 3 : 1;
  });
  EXPECT_EQ(run.frames_in(TrackingState::kTracking), std::ssize(run.estimates) - 1);
  EXPECT_LT(judged(run, simulator, Alignment::kNone).end.translation_m, 0.03);
}

TEST(Kalman, FindsTheScaleWithOneCameraAndAnImu) {
  Simulator simulator({.scene = "table", .frame_rate_hz = 12.5, .duration_s = 7});
  WholeRun run(simulator.description().rig, named("ekf", simulator, true, false), {});
  run.play(simulator);
  EXPECT_NEAR(judged(run, simulator, Alignment::kSim3).alignment.scale, 1, 0.1);
}

TEST(Bearing, FollowsAPanoramaWithNoPriorAndDropsStaticFrames) {
  Simulator simulator({.scene = "yard", .frame_rate_hz = 5, .duration_s = 6});
  WholeRun run(simulator.description().rig, named("bearing", simulator, false, false), {});
  run.play(simulator);
  EXPECT_EQ(pose_error(run.at(0.8).T_map_body, {}).norm(), 0);
  const Evaluation evaluation = judged(run, simulator, Alignment::kSim3);
  EXPECT_LT(evaluation.end.translation_m, 0.05 * evaluation.end.path_m);
}

double last_pose_nees(const WholeRun& run, const Simulator& simulator) {
  const PoseEstimate& first = run.estimates.front();
  const PoseEstimate& last = run.estimates.back();
  const Pose T_odom_world = odom_from_first_pose(first.T_odom_body, simulator.true_pose(first.time), true);
  return nees(last.T_odom_body, last.covariance, T_odom_world * simulator.true_pose(last.time)).value().pose;
}

TEST(Filters, BearingAndScanmatchCoverTheirErrors) {
  for (const char* name : {"bearing", "scanmatch"}) {
    Simulator simulator({.seed = 2, .frame_rate_hz = 10, .duration_s = 4});
    WholeRun run(simulator.description().rig, named(name, simulator, true, true), {.closes_loops = false});
    run.play(simulator);
    EXPECT_LT(last_pose_nees(run, simulator), chi_square_quantile(0.9999, 6)) << name;
  }
}

TEST(Bearing, AsPublishedMatchesAFewDozenFeaturesAndFollowsThePassage) {
  Simulator simulator({.scene = "yard", .frame_rate_hz = 4, .duration_s = 10});
  EstimatorSettings settings = named("bearing", simulator, true, true);
  settings.filters.bearing_method = "potocek";
  settings.filters.bearing_matches_all = false;
  WholeRun run(simulator.description().rig, settings, {});
  run.play(simulator);
  EXPECT_THAT(run.estimates.back().inliers, testing::AllOf(testing::Ge(10), testing::Lt(50)));
  const EndError end = judged(run, simulator, Alignment::kSim3).end;
  EXPECT_LT(end.translation_m, 0.1 * end.path_m);
}

TEST(Scanmatch, AsPublishedFollowsASlowDrive) {
  Simulator simulator({.duration_s = 2.5});
  EstimatorSettings settings = named("scanmatch", simulator, false, false);
  settings.filters.scanmatch_method = "falamaki";
  WholeRun run(simulator.description().rig, settings, {.closes_loops = false});
  run.play(simulator);
  EXPECT_EQ(run.frames_in(TrackingState::kTracking), std::ssize(run.estimates) - 1);
  const EndError end = judged(run, simulator, Alignment::kNone).end;
  EXPECT_LT(end.translation_m, 0.5 * end.path_m);
}

TEST(Filters, RefuseWhatTheyCannotWorkWith) {
  const auto refusal = [](const StereoRig& rig, const char* name, const FilterSettings& filters,
                          bool is_listed = false) {
    EstimatorSettings settings;
    settings.name = name;
    settings.filters = filters;
    settings.front_end.has_images = !is_listed;
    try {
      make_estimator(rig, settings);
    } catch (const std::invalid_argument& error) {
      return std::string(error.what());
    }
    return std::string();
  };
  EXPECT_THAT(refusal(downward_rig(), "ekf", {}), HasSubstr("needs an IMU"));
  EXPECT_THAT(refusal(panoramic_rig(), "fastslam", {}), HasSubstr("two cameras"));
  EXPECT_THAT(refusal(drone_rig(), "multimap", {.uses_stereo = false}), HasSubstr("two cameras"));
  EXPECT_THAT(refusal(drone_rig(), "ukf", {.corrects_depth_bias = true}), HasSubstr("no depth bias"));
  EXPECT_THAT(refusal(drone_rig(), "scanmatch", {}, true), HasSubstr("needs images"));
  EXPECT_THAT(refusal(drone_rig(), "scanmatch", {.scanmatch_method = "potocek"}), HasSubstr("no method named"));
  EXPECT_THAT(refusal(drone_rig(), "bearing", {.bearing_method = "garcia"}), HasSubstr("no method named"));
}

}  // namespace
}  // namespace cairn
