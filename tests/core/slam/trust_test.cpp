// The rule of trust, on the simulator at feature level: what is mended, what is named, and who outvotes whom.

#include <gmock/gmock.h>

#include "tests/support/trust_checks.hpp"

namespace cairn {
namespace {

SimulatorOptions arena(double duration_s, const SimulatedFaults& faults = {}) {
  return {.seed = 21, .halt_s = 16, .duration_s = duration_s, .is_feature_level = true, .faults = faults};
}

Spoiler each_imu(const std::function<void(ImuSample&)>& change) {
  return [change](StepInput& input) { std::ranges::for_each(input.imu, change); };
}

Spoiler each_wheel(const std::function<void(WheelSample&)>& change) {
  return [change](StepInput& input) { std::ranges::for_each(input.wheels, change); };
}

struct Mendable {
  const char* name;
  std::string_view advice;
  bool is_of_imu;
  Spoiler spoil;
};

std::vector<Mendable> mendables() {
  const auto turned = [](const Quaternion& turn) {
    return each_imu([turn](ImuSample& sample) { sample = {sample.time, turn * sample.gyro, turn * sample.accel}; });
  };
  const auto fast = [](TimeNs parts) {
    return each_imu([parts](ImuSample& sample) { sample.time += (sample.time - Simulator::kStartTime) / parts; });
  };
  const auto without_gravity = [truth = std::make_shared<std::optional<Simulator>>()](ImuSample& sample) {
    const Simulator& simulator = *truth ? **truth : truth->emplace(arena(1));
    const Pose T_world_imu = simulator.true_pose(sample.time) * simulator.description().imu->T_body_imu;
    sample.accel -= T_world_imu.rotation.conjugate() * Vector3(0, 0, kGravity);
  };
  const auto in_bursts = [](ImuSample& sample) { sample.time += 19'999'999 - (sample.time - 1'300'001) % 20'000'000; };
  const auto with_spike = [](StepInput& input) {
    if (std::abs(input.time_s - 3) < 0.01) input.imu[3].gyro.setConstant(30);
  };
  return {
      {"AxesExchanged", advice::kImuAxes, true, turned(rotation_exp(Vector3::Ones().normalized() * radians(120)))},
      {"MountedBackwards", advice::kImuAxes, true, turned(rotation_exp({0, 0, radians(180)}))},
      {"MountedAskew", advice::kImuAxes, true, turned(rotation_exp({0.2, 0.3, 0.5}))},
      {"GyroInDegrees", advice::kGyroInDegrees, true, each_imu([](ImuSample& s) { s.gyro *= degrees(1); })},
      {"GyroOfAnotherRange", advice::kGyroScale, true, each_imu([](ImuSample& s) { s.gyro *= 2; })},
      {"GyroLeftHanded", advice::kGyroAxes, true, each_imu([](ImuSample& s) { s.gyro *= -1; })},
      {"AccelInG", advice::kAccelInG, true, each_imu([](ImuSample& s) { s.accel /= 9.80665; })},
      {"AccelOfAnotherRange", advice::kAccelScale, true, each_imu([](ImuSample& s) { s.accel *= 2; })},
      {"AccelReversed", advice::kAccelSign, true, each_imu([](ImuSample& s) { s.accel *= -1; })},
      {"AccelAxisReversed", advice::kAccelAxes, true, each_imu([](ImuSample& s) { s.accel.x() *= -1; })},
      {"AccelWithoutGravity", advice::kAccelWithoutGravity, true, each_imu(without_gravity)},
      {"ClockAhead", advice::kImuClockOffset, true, each_imu([](ImuSample& s) { s.time += 700'000'000; })},
      {"ClockFromBoot", advice::kImuClockOffset, true,
       each_imu([](ImuSample& s) { s.time -= Simulator::kStartTime - 1'000'000'000; })},
      {"ClockFast", advice::kImuClockRate, true, fast(100)},
      {"ClockALittleSlow", advice::kImuClockRate, true, fast(-1000)},
      {"Bursts", advice::kImuBursts, true, each_imu(in_bursts)},
      {"Spike", advice::kImuSpikes, true, with_spike},
      {"WheelsInCentimetres", advice::kWheelsScale, false, each_wheel([](WheelSample& s) { s.speed *= 100; })},
      {"WheelsOfAnotherRadius", advice::kWheelsScale, false, each_wheel([](WheelSample& s) { s.speed *= 1.7; })},
      {"WheelsReversed", advice::kWheelsReversed, false, each_wheel([](WheelSample& s) { s.speed *= -1; })},
      {"YawInDegrees", advice::kYawInDegrees, false, each_wheel([](WheelSample& s) { s.yaw_rate *= degrees(1); })},
      {"YawReversed", advice::kYawReversed, false, each_wheel([](WheelSample& s) { s.yaw_rate *= -1; })},
  };
}

class Mended : public testing::TestWithParam<std::size_t> {};

TEST_P(Mended, IsNamedSoonAndThenCarriesACoast) {
  const Mendable fault = mendables()[GetParam()];
  const ScoredRun scored(arena(15), fault.is_of_imu, !fault.is_of_imu, [&](StepInput& input) {
    fault.spoil(input);
    input.blind(11, 13);
  });
  EXPECT_EQ(scored.advice, fmt::format("{}\n", fault.advice));
  EXPECT_LT(scored.advised_at_s, 6);  // The robot sets off after one second.
  const auto way_m = [&](const auto& position_at) { return (position_at(13.5) - position_at(10.5)).norm(); };
  EXPECT_NEAR(way_m([&](double time_s) { return scored.run.at(time_s).T_map_body.translation; }),
              way_m([&](double time_s) { return scored.simulator.true_pose(scored.run.at(time_s).time).translation; }),
              0.04);
}

INSTANTIATE_TEST_SUITE_P(Trust, Mended, testing::Range<std::size_t>(0, mendables().size()),
                         [](const auto& each) { return mendables()[each.param].name; });

TEST(Trust, WhatCannotBeMendedIsNamedOrCalledUnknown) {
  std::minstd_rand random(1);
  const auto garbage = [&] { return static_cast<double>(random() % 100) / 50 - 1; };
  std::optional<ImuSample> held;
  const auto frozen = [&](ImuSample& sample) {
    if (sample.time < Simulator::kStartTime + 3'000'000'000) held = sample;
    sample = {sample.time, held->gyro, held->accel};
  };
  const auto wavering = [](TimeNs time) { return std::sin(5 * to_seconds(time - Simulator::kStartTime)); };
  const std::vector<std::pair<std::string_view, Spoiler>> faults{
      {advice::kImuFrozen, each_imu(frozen)},
      {advice::kAccelDead, each_imu([](ImuSample& s) { s.accel.setZero(); })},
      {advice::kGyroUnknown, each_imu([&](ImuSample& s) { s.gyro.x() += wavering(s.time); })},
      {advice::kAccelUnknown, each_imu([&](ImuSample& s) { s.accel.x() += 2 * wavering(s.time); })},
      {advice::kWheelsUnknown, each_wheel([&](WheelSample& s) { s.speed += wavering(s.time); })},
      {advice::kStampJitter, [&](StepInput& input) { input.frame.time += to_nanoseconds(0.015 * garbage()); }},
  };
  for (const auto& [advice, spoil] : faults) {
    const ScoredRun scored(arena(12), true, true, spoil);
    EXPECT_EQ(scored.advice, fmt::format("{}\n", advice));
    EXPECT_LT(scored.error_m, 0.007) << advice;
  }
}

TEST(Trust, WhatASlowFaultTaughtTheRigIsTakenBack) {
  const ScoredRun scored(arena(14), true, false, each_imu([](ImuSample& sample) {
                           const double time_s = to_seconds(sample.time - Simulator::kStartTime);
                           sample.gyro.z() += 0.004 * std::pow(std::max(time_s - 6, 0.0), 2);
                         }));
  EXPECT_TRUE(scored.was_faulty);
  EXPECT_LT(scored.error_m, 0.003);
  const PoseEstimate& last = scored.run.estimates.back();
  for (int i = 0; i < kRigSize; ++i) EXPECT_LE(std::abs(last.learnt.rig[i]), 3.5 * last.rig_sigma[i]) << i;
}

TEST(Trust, ASensorThatHasNeverAgreedCarriesNoCoast) {
  const ScoredRun scored(arena(6), false, true, [](StepInput& input) {
    for (WheelSample& sample : input.wheels) sample.speed *= -2;
    input.blind(0.8, 5);
  });
  EXPECT_LT(scored.run.at(4.9).T_odom_body.translation.norm(), 0.02);
  EXPECT_EQ(scored.run.at(4.9).sensors.wheels.advice, advice::kUnproven);
  EXPECT_EQ(scored.run.at(5.3).state, TrackingState::kTracking);
}

TEST(Trust, AnAccelerometerThatFailsInTheDarkCannotRunAwayAndGoodImagesEndIt) {
  const ScoredRun scored(arena(27), true, false, [](StepInput& input) {
    for (ImuSample& sample : input.imu) sample.accel.x() += input.time_s > 9 ? 3 : 0;
    input.blind(8, 24);
  });
  for (const PoseEstimate& estimate : scored.run.estimates) EXPECT_LT(estimate.linear_velocity.norm(), 3);
  EXPECT_EQ(scored.run.at(25).state, TrackingState::kTracking);
  EXPECT_NEAR(scored.run.at(25).linear_velocity.x(), 0.5, 0.05);
}

TEST(Trust, RepeatedImagesCountAsMissing) {
  std::vector<ListedFeature> held;
  const ScoredRun scored(arena(14), true, true, [&](StepInput& input) {
    if (input.time_s < 8 || input.time_s > 11) held = input.frame.features;
    input.frame.features = held;
  });
  EXPECT_EQ(scored.advice, fmt::format("{}\n", advice::kRepeatedImages));
  EXPECT_EQ(scored.run.at(10).state, TrackingState::kCoasting);
  EXPECT_LT(scored.error_m, 0.015);
}

TEST(Trust, AnImuAndWheelsOutvoteAPatternThatMovesWithTheHead) {
  expect_to_outvote_the_projector(arena(30, {.has_projector = true}));
}

TEST(Trust, FaultyWheelsAndAnAccelerometerThatWasFaultyBeforeDoNotOutvoteTheCamera) {
  // Sooner or later the accelerometer's error adds up to the speed that the wheels miss.
  for (const double rate : {1, 2, 3}) {
    const ScoredRun scored(arena(16), true, true, [&](StepInput& input) {
      if (input.time_s > 5) each_imu([&](ImuSample& s) { s.accel.x() += 2 * std::sin(input.time_s * rate); })(input);
      if (input.time_s > 9) each_wheel([](WheelSample& s) { s.speed *= 0.05; })(input);
    });
    EXPECT_EQ(scored.run.frames_in(TrackingState::kCoasting), 0) << rate;
    EXPECT_LT(scored.error_m, 0.02) << rate;
  }
}

TEST(Trust, TheCameraIsBackWithinASecondOfTheProjectorGoingOff) {
  Simulator clear(arena(14));
  StereoFrame frame;
  const ScoredRun scored(arena(14, {.has_projector = true}), true, true, [&](StepInput& input) {
    clear.read(frame);
    if (input.time_s > 10) input.frame.features = frame.features;
  });
  EXPECT_NE(scored.run.at(9.9).state, TrackingState::kTracking);
  EXPECT_EQ(scored.run.at(11).state, TrackingState::kTracking);
}

TEST(Trust, InALiftThePoseStaysWithTheCar) {
  for (const bool has_wheels : {false, true}) expect_to_stay_with_the_lift(arena(45, {.lift_m = 9}), has_wheels);
}

TEST(Trust, ACoastOnSlippingWheelsKnowsItsError) {
  const ScoredRun scored(arena(14), false, true, [](StepInput& input) {
    for (WheelSample& sample : input.wheels) sample.speed *= input.time_s > 9 && input.time_s < 11 ? 1.7 : 1;
    input.blind(8, 12);
  });
  const Vector3 error = odom_error(scored, scored.run.at(13), false);
  EXPECT_GT(error.norm(), 0.5);
  EXPECT_LT(sigmas(error, scored.run.at(13)), 3);
}

TEST(Trust, WheelsThatDroveThroughABlindSpellRuleOutAPlaceFarAway) {
  for (const bool do_wheels_turn : {true, false}) {
    Simulator first(arena(25));
    WholeRun run(first.description().rig, settings_for(first, false, true), {});
    run.play(first, [&](StepInput& input) {
      input.blind(20, 25);
      if (!do_wheels_turn && input.time_s > 20) each_wheel([](WheelSample& s) { s = {s.time}; })(input);
    });
    // What it then sees is what it saw after five seconds.
    constexpr TimeNs kDelay = 20'000'000'000;
    Simulator second(arena(12));
    run.play(second, [](StepInput& input) {
      input.has_frame = input.time_s >= 5;
      if (!input.has_frame) input.wheels.clear();
      input.frame.time += kDelay;
      for (WheelSample& sample : input.wheels) sample.time += kDelay;
    });
    EXPECT_EQ(run.merges + run.loops > 0, !do_wheels_turn);
    EXPECT_EQ(run.refusals > 0, do_wheels_turn);
  }
}

TEST(Trust, OneFrozenEyeIsIgnoredLikeACoveredOne) {
  for (const std::size_t eye : {kLeft, kRight}) {
    Image held;
    const ScoredRun scored({.duration_s = 7}, true, false, [&](StepInput& input) {
      if (input.time_s < 4) held = input.frame.images[eye];
      input.frame.images[eye] = held;
    });
    const PoseEstimate& last = scored.run.estimates.back();
    EXPECT_EQ(scored.run.frames_in(TrackingState::kCoasting), 0);
    EXPECT_EQ(last.sensors.cameras[eye].advice, advice::kRepeatedImages);
    EXPECT_EQ(last.sensors.cameras[1 - eye].state, SensorState::kOk);
    EXPECT_LT(scored.error_m, 0.01);
  }
}

}  // namespace
}  // namespace cairn
