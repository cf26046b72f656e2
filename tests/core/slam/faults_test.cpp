// The whole estimator on the simulator, with one thing wrong at a time.

#include <gmock/gmock.h>

#include <random>

#include "core/evaluation/consistency.hpp"
#include "core/experiments/estimators.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {
namespace {

enum class Sensors { kStereo, kWheels, kImu, kAll };

SimulatorOptions listed(double duration_s, double halt_s = 2) {
  return {.halt_s = halt_s, .duration_s = duration_s, .is_feature_level = true};
}

struct Drive {
  Drive(const SimulatorOptions& options, Sensors sensors, const Spoiler& spoil = {})
      : simulator(options),
        has_imu(sensors >= Sensors::kImu),
        run(simulator.description().rig,
            settings_for(simulator, has_imu, sensors == Sensors::kWheels || sensors == Sensors::kAll),
            {.closes_loops = false}) {
    run.play(simulator, spoil);
    for (const PoseEstimate& estimate : run.estimates) {
      EXPECT_TRUE(estimate.T_odom_body.is_finite() && estimate.T_map_body.is_finite() &&
                  estimate.covariance.allFinite() && estimate.linear_velocity.allFinite() &&
                  estimate.angular_velocity.allFinite());
    }
  }

  /// Of the motion in `odom` between two times. A levelled `odom` is judged along its own axes, since the tilt of
  /// the first of the two poses may have been mended in between.
  [[nodiscard]] Vector6 error(double from_s, double to_s) const { return error(run.at(from_s), run.at(to_s)); }
  [[nodiscard]] Vector6 error(const PoseEstimate& from, const PoseEstimate& to) const {
    if (has_imu) return error_of(to) - error_of(from);
    return pose_error(from.T_odom_body.inverse() * to.T_odom_body,
                      simulator.true_pose(from.time).inverse() * simulator.true_pose(to.time));
  }
  [[nodiscard]] double error_m(double from_s, double to_s) const { return error(from_s, to_s).head<3>().norm(); }

  /// The most that `odom` moved from one frame to the next beyond what the robot did.
  [[nodiscard]] double largest_jump_m(double from_s) const {
    double largest = 0;
    for (const PoseEstimate* next = &run.at(from_s); next <= &run.estimates.back(); ++next) {
      largest = std::max(largest, error(next[-1], *next).head<3>().norm());
    }
    return largest;
  }

  [[nodiscard]] Vector6 error_of(const PoseEstimate& estimate) const {
    const PoseEstimate& first = run.estimates.front();
    const Pose T_odom_world = odom_from_first_pose(first.T_odom_body, simulator.true_pose(first.time), has_imu);
    return pose_error(estimate.T_odom_body, T_odom_world * simulator.true_pose(estimate.time));
  }

  [[nodiscard]] double nees_at(double time_s) const {
    const Vector6 error = error_of(run.at(time_s));
    return error.dot(run.at(time_s).covariance.inverse() * error);
  }

  [[nodiscard]] const PoseEstimate& last() const { return run.estimates.back(); }

  Simulator simulator;
  bool has_imu;
  WholeRun run;
};

constexpr double kRareNees = 22.5;  ///< One honest estimate in a thousand is above it.

double position_sigma(const PoseEstimate& estimate) {
  return std::sqrt(estimate.covariance.diagonal().head<3>().sum());
}

TEST(Frames, ForwardIsPlusXAndLeftIsPlusYaw) {
  const Drive drive(listed(0, 0), Sensors::kStereo);
  EXPECT_GT(drive.run.at(4).T_odom_body.translation.x(), 1);
  EXPECT_NEAR(drive.run.at(4).linear_velocity.x(), 0.5, 0.05);
  // The robot spins to the left at this time.
  const PoseEstimate& spinning = drive.run.at(45);
  EXPECT_NEAR(degrees(spinning.angular_velocity.z()), 70, 3);
  EXPECT_NEAR(
      degrees(rotation_log(drive.run.at(46).T_odom_body.rotation * spinning.T_odom_body.rotation.conjugate()).z()), 70,
      3);
  EXPECT_LT(drive.error_m(0, 1000), 0.05);
}

TEST(Halt, SixtySecondsWithABiasedImuDriftNothingSeeingOrBlind) {
  constexpr double kFrom = kArenaHaltStartS + 1;
  constexpr double kTo = kArenaHaltStartS + 59.5;
  for (const bool is_blind : {false, true}) {
    const Drive drive(listed(kTo + 0.2, 60), Sensors::kImu, [&](StepInput& input) {
      for (ImuSample& sample : input.imu)
        sample = {sample.time, sample.gyro + Vector3(0.05, -0.03, 0.04), sample.accel + Vector3(0.15, 0.1, -0.2)};
      if (is_blind) input.blind(kFrom, 1000);
    });
    EXPECT_LT(drive.error_m(kFrom, kTo), 0.002) << "blind: " << is_blind;
    EXPECT_LT(degrees(drive.error(kFrom, kTo).tail<3>().norm()), 0.05) << "blind: " << is_blind;
    EXPECT_TRUE(drive.run.at(kTo).is_at_rest);
    EXPECT_FALSE(drive.run.at(10).is_at_rest);
  }
}

TEST(Imu, StartsInMotionAndFindsGravity) {
  const Drive drive(listed(20), Sensors::kImu, [](StepInput& input) { input.has_frame = input.time_s > 6; });
  const Quaternion truth = drive.simulator.true_pose(drive.last().time).rotation;
  EXPECT_LT(degrees((drive.last().T_odom_body.rotation * truth.conjugate() * Vector3::UnitZ()).head<2>().norm()), 0.3);
  EXPECT_NEAR(drive.run.at(1).linear_velocity.x(), 0.5, 0.05);
  EXPECT_LT(drive.error_m(2, 13), 0.02);
}

TEST(Imu, AClockThirtyMillisecondsOffIsLearnt) {
  for (const TimeNs offset : {30'000'000, -30'000'000}) {
    const Drive drive(listed(15), Sensors::kImu, [&](StepInput& input) {
      for (ImuSample& sample : input.imu) sample.time += offset;
    });
    EXPECT_NEAR(drive.last().learnt.imu_time_offset_s, to_seconds(offset), 1e-3);
    EXPECT_EQ(drive.last().sensors.imu.state, SensorState::kOk);
    EXPECT_LT(drive.error_m(3, 15), 0.02);
  }
}

TEST(Imu, AGyroInDegreesIsNamedAndUsed) {
  const Drive drive(listed(15), Sensors::kImu, [](StepInput& input) {
    for (ImuSample& sample : input.imu) sample.gyro *= degrees(1);
  });
  EXPECT_EQ(drive.run.at(1.5).sensors.imu.state, SensorState::kFaulty);
  EXPECT_EQ(drive.last().sensors.imu.state, SensorState::kOk);
  EXPECT_THAT(drive.last().sensors.imu.advice, testing::HasSubstr("degrees"));
  EXPECT_LT(drive.error_m(6, 15), 0.02);
}

TEST(Imu, IsNotOverruledByDustOfWhichMostDriftsOneWay) {
  std::minstd_rand random(1);
  float drift_px = 0;
  const Drive drive(listed(12), Sensors::kImu, [&](StepInput& input) {
    if (input.time_s < 10 || input.time_s > 10.25) return;
    drift_px += 8;
    for (ListedFeature& feature : input.frame.features) {
      const auto whirl_px = static_cast<float>(feature.id % 5 < 3 ? 0 : 4 + random() % 30);
      for (auto& [x, y] : feature.pixels) x += drift_px, y += whirl_px;
    }
  });
  EXPECT_EQ(drive.run.at(10.1).state, TrackingState::kCoasting);
  EXPECT_LT(drive.error(9.9, 10.2).tail<3>().norm(), 0.002);
  EXPECT_LT(drive.error(9.9, 12).tail<3>().norm(), 0.002);
}

TEST(Imu, AccelerationsInGAreNamedAndUsed) {
  const Drive drive(listed(15), Sensors::kImu, [](StepInput& input) {
    for (ImuSample& sample : input.imu) sample.accel /= 9.80665;
    input.blind(12, 13);
  });
  EXPECT_THAT(drive.last().sensors.imu.advice, testing::HasSubstr("in g"));
  EXPECT_LT(drive.error_m(11, 15), 0.02);
}

TEST(Samples, ShuffledAndRepeatedStampsChangeNothingButTheReport) {
  std::mt19937 random(1);
  const auto jumble = [&](auto& samples) {
    samples.push_back(samples.front());
    std::shuffle(samples.begin(), samples.end(), random);
  };
  const Drive clean(listed(8), Sensors::kAll);
  const Drive jumbled(listed(8), Sensors::kAll, [&](StepInput& input) {
    jumble(input.imu);
    jumble(input.wheels);
  });
  EXPECT_EQ(jumbled.last().T_odom_body.translation, clean.last().T_odom_body.translation);
  for (const SensorHealth& health : {jumbled.last().sensors.imu, jumbled.last().sensors.wheels}) {
    EXPECT_EQ(health.state, SensorState::kDisordered);
    EXPECT_EQ(health.repeated, jumbled.run.estimates.size());
  }
  EXPECT_EQ(clean.last().sensors.imu.state, SensorState::kOk);
}

TEST(Samples, ASensorThatStopsIsReportedAndUsedAgainWhenItComesBack) {
  const Drive drive(listed(20), Sensors::kAll, [](StepInput& input) {
    if (input.time_s > 5 && input.time_s < 11) input.imu.clear();
    if (input.time_s > 8) input.wheels.clear();
    input.blind(17, 18);
  });
  EXPECT_EQ(drive.run.at(7).sensors.imu.state, SensorState::kSilent);
  EXPECT_EQ(drive.run.at(10).state, TrackingState::kTracking);
  EXPECT_EQ(drive.last().sensors.imu.state, SensorState::kOk);
  EXPECT_EQ(drive.last().sensors.imu.outages, 1);
  EXPECT_EQ(drive.last().sensors.wheels.state, SensorState::kSilent);
  EXPECT_LT(drive.error_m(4, 20), 0.03);
}

TEST(Samples, ThoseThatComeLateAreReportedAndStillCount) {
  std::vector<std::vector<ImuSample>> held(3);
  const Drive drive(listed(15), Sensors::kImu, [&](StepInput& input) {
    held.push_back(input.imu);
    input.imu = held.end()[-4];
  });
  EXPECT_EQ(drive.last().sensors.imu.state, SensorState::kLate);
  const Quaternion truth = drive.simulator.true_pose(drive.last().time).rotation;
  EXPECT_LT(degrees((drive.last().T_odom_body.rotation * truth.conjugate() * Vector3::UnitZ()).head<2>().norm()), 0.3);
}

TEST(Wheels, ScalesAreLearntSlipIsDiscountedAndReversingWorks) {
  const Drive drive({.scene = "dust", .is_feature_level = true}, Sensors::kWheels);
  const auto& estimates = drive.run.estimates;
  EXPECT_TRUE(
      std::ranges::any_of(estimates, [](const auto& e) { return e.sensors.wheels.state == SensorState::kSlipping; }));
  EXPECT_TRUE(std::ranges::any_of(estimates, [](const auto& e) { return e.linear_velocity.x() < -0.1; }));
  EXPECT_NEAR(drive.last().learnt.wheel_turn_scale, 0.7, 0.07);
  EXPECT_LT(drive.error(estimates.front(), estimates.back()).head<3>().norm(), 1.5);
  EXPECT_LT(drive.nees_at(1000), kRareNees);
}

TEST(Blindness, CoastsOnWhatThereIsKnowsItsErrorAndRejoinsWithoutAJump) {
  for (const Sensors sensors : {Sensors::kStereo, Sensors::kWheels, Sensors::kImu, Sensors::kAll}) {
    SCOPED_TRACE(static_cast<int>(sensors));
    const Drive drive(listed(24), sensors, [](StepInput& input) { input.blind(16, 19); });
    EXPECT_EQ(drive.run.at(17).state, TrackingState::kCoasting);
    EXPECT_EQ(drive.run.at(18.9).state, drive.has_imu ? TrackingState::kCoasting : TrackingState::kLost);
    EXPECT_EQ(drive.run.at(19.3).state, TrackingState::kTracking);
    EXPECT_EQ(drive.last().map, drive.has_imu ? 0 : 1);
    EXPECT_EQ(drive.run.at(17).sensors.cameras[kRight].state, SensorState::kObscured);
    EXPECT_GT(position_sigma(drive.run.at(18.9)), position_sigma(drive.run.at(16)));
    EXPECT_LT(drive.nees_at(18.9), kRareNees);
    EXPECT_LT(drive.nees_at(19.5), kRareNees);
    EXPECT_LT(drive.largest_jump_m(19.2), 0.012);
    if (sensors != Sensors::kStereo) {
      // The robot climbs a ramp meanwhile, of which the wheels know nothing.
      EXPECT_LT(drive.error(16, 19.5).head(drive.has_imu ? 3 : 2).norm(), drive.has_imu ? 0.04 : 0.15);
    }
  }
}

TEST(Blindness, ARunThatStartsInTheDarkIsInitialisingUntilItSees) {
  const Drive drive(listed(6), Sensors::kStereo, [](StepInput& input) { input.blind(0, 3); });
  EXPECT_EQ(drive.run.at(2.9).state, TrackingState::kInitialising);
  EXPECT_EQ(drive.run.at(3.2).state, TrackingState::kTracking);
  EXPECT_LT(drive.error_m(3.2, 6), 0.01);
}

TEST(RenderedFaults, EitherLensMayBeCovered) {
  for (const std::size_t eye : {kLeft, kRight}) {
    const Drive drive({.duration_s = 9}, Sensors::kImu, [&](StepInput& input) {
      if (input.time_s > 4) input.cover(eye);
    });
    EXPECT_EQ(drive.run.frames_in(TrackingState::kCoasting), 0);
    EXPECT_EQ(drive.last().sensors.cameras[eye].state, SensorState::kObscured);
    EXPECT_EQ(drive.last().sensors.cameras[1 - eye].state, SensorState::kOk);
    EXPECT_LT(drive.error_m(4, 9), 0.03);  // Six seeds give 4 to 26 mm, and this one is the worst.
  }
}

TEST(RenderedFaults, ASlabAcrossMostOfTheViewDoesNotDragThePose) {
  for (const Sensors sensors : {Sensors::kStereo, Sensors::kAll}) {
    const Drive drive({.duration_s = 9, .slab_start_s = 3}, sensors);
    EXPECT_LT(drive.error_m(3, 9), 0.02) << static_cast<int>(sensors);
    EXPECT_LT(drive.largest_jump_m(3), 0.01) << static_cast<int>(sensors);
  }
}

TEST(RenderedFaults, TwentyDegreesOfYawBetweenTwoFramesAreFollowed) {
  // At one and the same spot of the spin on the spot: the frames before and after are 20 degrees apart.
  Simulator simulator({.halt_s = 0, .frame_rate_hz = 3.5, .duration_s = 46});
  const StereoRig& rig = simulator.description().rig;
  std::array<StereoFrame, 2> frames{StereoFrame(640, 480), StereoFrame(640, 480)};
  while (simulator.read(frames[1])) std::swap(frames[0], frames[1]);
  std::swap(frames[0], frames[1]);
  const Pose truth = simulator.true_pose(frames[0].time).inverse() * simulator.true_pose(frames[1].time);
  ASSERT_NEAR(degrees(rotation_log(truth.rotation).z()), 20, 0.5);

  WholeRun run(rig, {}, {});
  for (int step = 0; step < 6; ++step) {
    StereoFrame& frame = frames[step / 5];
    frame.time = step * TimeNs{66'000'000};
    run.slam.track(frame);
  }
  EXPECT_EQ(run.estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(pose_error(run.estimates.back().T_odom_body, truth).norm(), 0.005);
}

TEST(Garbage, NoiseAndMadStampsNeverGiveANumberThatIsNotOne) {
  std::mt19937 random(1);
  const Drive drive(listed(30), Sensors::kAll, [&](StepInput& input) {
    if (input.time_s < 3 || input.time_s > 12) return;
    for (ListedFeature& feature : input.frame.features) {
      if (random() % 3 > 0)
        feature.pixels[random() % 2] = {static_cast<float>(random() % 640), static_cast<float>(random() % 480)};
    }
    for (ImuSample& sample : input.imu) sample.accel[random() % 3] *= random() % 9 == 0 ? NAN : 30;
    for (WheelSample& sample : input.wheels) sample.speed = random() % 9 == 0 ? INFINITY : 50;
    if (random() % 8 == 0) input.frame.time -= static_cast<TimeNs>(random() % 3) * 66'666'667;
  });
  EXPECT_EQ(drive.last().state, TrackingState::kTracking);
  EXPECT_EQ(drive.last().sensors.imu.state, SensorState::kOk);
  EXPECT_EQ(drive.last().sensors.wheels.state, SensorState::kOk);
  EXPECT_NEAR(drive.run.at(25).linear_velocity.x(), 0.5, 0.05);
}

TEST(Settings, OutOfRangeAreRefused) {
  const Simulator simulator(listed(1));
  const auto refused = [&](const std::function<void(EstimatorSettings&)>& change) {
    EstimatorSettings settings;
    change(settings);
    EXPECT_THROW(make_estimator(simulator.description().rig, settings), std::invalid_argument);
  };
  refused([](EstimatorSettings& settings) { settings.name = "kalman"; });
  refused([](EstimatorSettings& settings) { settings.window_keyframes = kMaxWindowKeyframes; });
  refused([](EstimatorSettings& settings) { settings.masks[kRight] = Image(64, 64); });
}

}  // namespace
}  // namespace cairn
