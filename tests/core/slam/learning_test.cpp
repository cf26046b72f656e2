// The whole estimator on rigs that are not as they were calibrated.

#include <gtest/gtest.h>

#include "core/evaluation/consistency.hpp"
#include "core/evaluation/evaluation.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {
namespace {

struct WornRun {
  WornRun(const SimulatorOptions& options, bool has_sensors, bool learns = true, const Spoiler& spoil = {})
      : simulator(options), run(simulator.description().rig, settings(has_sensors, learns), {}) {
    run.play(simulator, spoil);
    run.slam.finish();
  }

  [[nodiscard]] EstimatorSettings settings(bool has_sensors, bool learns) const {
    EstimatorSettings settings = settings_for(simulator, has_sensors, has_sensors);
    settings.learns_rig = learns;
    return settings;
  }

  [[nodiscard]] double ate_m() const {
    Trajectory ours;
    Trajectory truth;
    const auto add = [&](TimeNs time, const Pose& pose) {
      ours.poses.push_back({time, pose});
      truth.poses.push_back({time, simulator.true_pose(time)});
    };
    run.history.for_each_pose(add, run.map.graph().anchors(0));
    return evaluate(ours, truth).value().absolute.translation_m.rmse;
  }

  /// Of the last position in `odom`. It should be 3.
  [[nodiscard]] double nees(bool is_levelled) const {
    const PoseEstimate& first = run.estimates.front();
    const PoseEstimate& last = run.estimates.back();
    const Pose T_odom_world = odom_from_first_pose(first.T_odom_body, simulator.true_pose(first.time), is_levelled);
    const Vector3 error = pose_error(last.T_odom_body, T_odom_world * simulator.true_pose(last.time)).head<3>();
    return error.dot(last.covariance.topLeftCorner<3, 3>().inverse() * error);
  }

  [[nodiscard]] const RigVector& learnt() const { return run.estimates.back().learnt.rig; }

  Simulator simulator;
  WholeRun run;
};

SimulatorOptions worn(double wear, double duration_s, std::uint64_t seed = 1) {
  return {.seed = seed, .halt_s = 0, .duration_s = duration_s, .is_feature_level = true, .faults = {.wear = wear}};
}

TEST(Learning, AVeryWornRigIsFoundItsEarlyPathMendedAndItsLoopClosed) {
  const StereoRig truth = Simulator(worn(0, 1)).description().rig;
  for (const bool has_sensors : {false, true}) {
    const WornRun learning(worn(3, 0), has_sensors);
    EXPECT_LT(learning.ate_m(), 0.01);
    EXPECT_GE(learning.run.loops, 1);
    const StereoRig found = LearntRig(learning.simulator.description().rig, learning.learnt()).rig();
    EXPECT_NEAR(found.cameras[kLeft].focal_px() / truth.cameras[kLeft].focal_px(), 1, 0.003);
    EXPECT_LT(degrees(std::abs(pose_error(found.T_left_right(), truth.T_left_right())[4])), 0.03);
  }
}

TEST(Learning, WithoutItTheRigIsHeldAndThePathSuffers) {
  const WornRun held(worn(3, 20), true, /*learns=*/false);
  EXPECT_TRUE(held.learnt().isZero(0) && held.run.estimates.back().rig_sigma.isZero(0));
  EXPECT_GT(held.ate_m(), 10 * WornRun(worn(3, 20), true).ate_m());
}

TEST(Learning, TheCovarianceInMapHoldsTheErrorAndShrinksAtTheLoop) {
  std::vector<Nees> live;
  std::vector<Nees> final;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    const WornRun lap(worn(1, 0, seed), true);
    const auto& estimates = lap.run.estimates;
    const TimeNs start = estimates.front().time;
    const auto score = [&](const Pose& first, TimeNs time, const Pose& pose, const Matrix6& covariance) {
      const Pose T_map_world = odom_from_first_pose(first, lap.simulator.true_pose(start), true);
      return nees(pose, covariance, T_map_world * lap.simulator.true_pose(time)).value();
    };
    double widest = 0;
    for (const PoseEstimate& estimate : estimates) {
      live.push_back(score(estimates.front().T_map_body, estimate.time, estimate.T_map_body, estimate.map_covariance));
      widest = std::max(widest, position_variance(estimate.map_covariance));
    }
    const auto anchors = lap.run.map.graph().anchors(0);
    lap.run.history.for_each_uncertain_pose(
        [&](TimeNs time, const UncertainPose& body) {
          final.push_back(score(anchors.front().T_map_body, time, body.pose, body.covariance));
        },
        anchors);
    const double last = position_variance(estimates.back().map_covariance);
    EXPECT_LT(last, widest / 4);
    EXPECT_LT(last, position_variance(estimates.back().covariance) / 2);
  }
  for (const double mean : {mean_nees(live).pose, mean_nees(final).pose}) {
    EXPECT_GT(mean, 3);
    EXPECT_LT(mean, 12);
  }
}

TEST(Learning, TheCovarianceHoldsTheErrorsOfWornRigs) {
  constexpr int kRuns = 8;
  for (const bool has_sensors : {false, true}) {
    double mean = 0;
    for (int seed = 1; seed <= kRuns; ++seed) mean += WornRun(worn(1, 10, seed), has_sensors).nees(has_sensors) / kRuns;
    EXPECT_GT(mean, 1) << has_sensors;
    EXPECT_LT(mean, 7) << has_sensors;
  }
}

TEST(Learning, ARollingShutterAndALateEyeAreFoundInTheImages) {
  const WornRun late({.duration_s = 7, .faults = {.readout_ms = 25, .right_delay_ms = 15}}, true);
  EXPECT_NEAR(late.learnt()[kReadout], 0.025, 0.002);
  EXPECT_NEAR(late.learnt()[kRightDelay], 0.015, 0.001);
  EXPECT_LT(late.ate_m(), 0.008);
}

TEST(Learning, ARollingShutterIsNotBlamedOnTheImusClock) {
  const WornRun rolling({.seed = 71, .duration_s = 6, .faults = {.readout_ms = 25}}, true);
  EXPECT_NEAR(rolling.learnt()[kReadout], 0.025, 0.003);
  EXPECT_EQ(rolling.run.estimates.back().sensors.imu.all_advice(), "");
}

TEST(Learning, AKnockThatPassesForDepthIsCorrected) {
  const WornRun knocked(worn(0, 20), true, true, [](StepInput& input) {
    for (ListedFeature& feature : input.frame.features) feature.pixels[kRight][0] += input.time_s > 10 ? 1.0F : 0.0F;
  });
  EXPECT_EQ(knocked.run.map.graph().rigs.size(), 2);
  EXPECT_LT(knocked.ate_m(), 0.02);
}

TEST(Learning, ATenMinuteHaltNeitherMovesNorShrinksAnything) {
  SimulatorOptions options = worn(1, kArenaHaltStartS + 600);
  options.halt_s = 600;
  const WornRun halted(options, true);
  const PoseEstimate& before = halted.run.at(kArenaHaltStartS + 5);
  const PoseEstimate& after = halted.run.estimates.back();
  for (int i = 0; i < kRigSize; ++i) {
    EXPECT_LT(std::abs(after.learnt.rig[i] - before.learnt.rig[i]), before.rig_sigma[i]) << kRigParameters[i].name;
    EXPECT_GT(after.rig_sigma[i], 0.9 * before.rig_sigma[i]) << kRigParameters[i].name;
  }
}

/// A straight drive at a steady speed on a flat floor, between two walls of points.
class StraightDrive : public FrameSource {
 public:
  explicit StraightDrive(SourceDescription source) : source_(std::move(source)) {
    for (int i = 0; i < 1500; ++i) {
      const double x = random_.uniform(0, 25);
      points_.emplace_back(x, i % 2 == 0 ? 1.5 : -1.5, random_.uniform(0, 2));
    }
  }

  [[nodiscard]] const SourceDescription& description() const override { return source_; }

  bool read(StereoFrame& frame) override {
    frame.time = ++frames_ * TimeNs{66'000'000};
    frame.features.clear();
    for (std::size_t id = 0; id < points_.size(); ++id) {
      const Vector3 point = points_[id] - Vector3::UnitX() * kSpeed * to_seconds(frame.time);
      const auto left = pixel_of(source_.rig, kLeft, point);
      const auto right = pixel_of(source_.rig, kRight, point);
      if (!left || !right || point.x() > 8) continue;
      const Eigen::Vector3f noise = random_.vector(1).cast<float>().cwiseProduct(Eigen::Vector3f(0.15F, 0.15F, 0.08F));
      ListedFeature& feature = frame.features.emplace_back();
      feature.id = static_cast<std::int64_t>(id);
      feature.pixels = {{{left->x() + noise.x(), left->y() + noise.y()},
                         {right->x() + noise.x() + noise.z(), right->y() + noise.y()}}};
      feature.is_seen = {true, true};
    }
    return frames_ < 400;
  }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& /*wheels*/) override {
    const Quaternion to_imu = source_.imu.value().T_body_imu.rotation.conjugate();
    for (; sampled_ <= until; sampled_ += 5'000'000)
      imu.push_back({sampled_, random_.vector(0.0024), to_imu * Vector3(0, 0, kGravity) + random_.vector(0.028)});
  }

 private:
  static constexpr double kSpeed = 0.5;

  SourceDescription source_;
  RandomGeometry random_{1};
  std::vector<Vector3> points_;
  int frames_ = 0;
  TimeNs sampled_ = 0;
};

TEST(Learning, AStraightDriveLeavesWhatOnlyATurnShows) {
  const Simulator simulator(worn(0, 1));
  StraightDrive drive(simulator.description());
  WholeRun run(drive.description().rig, settings_for(drive, true, false), {});
  run.play(drive);
  const PoseEstimate& last = run.estimates.back();
  ASSERT_NEAR(last.T_odom_body.translation.x(), 13.2, 0.2);
  for (const int i : {kBothLenses, kImuTurn + 2, kGyroGain, kGyroGain + 1, kGyroGain + 2, kAccelGain, kAccelGain + 1}) {
    EXPECT_LT(std::abs(last.learnt.rig[i]), 0.5 * ordinary_sigmas()[i]) << kRigParameters[i].name;
    EXPECT_GT(last.rig_sigma[i], 0.8 * ordinary_sigmas()[i]) << kRigParameters[i].name;
  }
  EXPECT_LT(last.rig_sigma[kRightTurn + 2], 0.2 * ordinary_sigmas()[kRightTurn + 2]);
}

}  // namespace
}  // namespace cairn
