#include <limits>

#include "core/motion/imu_log.hpp"
#include "core/motion/imu_preintegration.hpp"
#include "core/motion/odom_frame.hpp"
#include "core/motion/wheel_preintegration.hpp"
#include "tests/support/numeric_jacobian.hpp"
#include "tests/support/random_geometry.hpp"

namespace cairn {
namespace {

using Vector9 = Eigen::Matrix<double, 9, 1>;

constexpr TimeNs kOneMs = 1'000'000;
constexpr TimeNs kSecond = 1000 * kOneMs;

/// A tumbling, swinging body in closed form.
Pose tumble(double t) {
  return {rotation_exp({0.4 * std::sin(2 * t), 0.3 * t, 0.8 * std::cos(1.3 * t)}),
          {std::sin(1.5 * t), 0.3 * t * t, 0.2 * std::cos(3 * t)}};
}

/// What a perfect IMU at `lever` reads, by differences of the poses.
std::vector<ImuSample> tumble_samples(const Vector3& lever = Vector3::Zero()) {
  std::vector<ImuSample> samples;
  constexpr double kStep = 1e-4;
  for (TimeNs time = 0; time < 2 * kSecond; time += 5 * kOneMs) {
    const double t = to_seconds(time);
    const Pose before = tumble(t - kStep);
    const Pose after = tumble(t + kStep);
    const Vector3 acceleration = (before * lever - 2 * (tumble(t) * lever) + after * lever) / (kStep * kStep);
    samples.push_back({time, rotation_log(before.rotation.conjugate() * after.rotation) / (2 * kStep),
                       tumble(t).rotation.conjugate() * (acceleration + Vector3(0, 0, 9.81))});
  }
  return samples;
}

Vector9 difference(const ImuDelta& delta, const ImuDelta& reference) {
  Vector9 error;
  error << delta.position - reference.position, rotation_log(delta.rotation * reference.rotation.conjugate()),
      delta.velocity - reference.velocity;
  return error;
}

constexpr TimeNs kFrom = 502 * kOneMs;
constexpr TimeNs kTo = 1003 * kOneMs;

TEST(ImuPreintegration, FollowsATumblingBodyWithAnOffsetImuAndAShiftedClock) {
  ImuCalibration imu;
  imu.T_body_imu.translation = {0.1, -0.2, 0.05};
  std::vector<ImuSample> samples = tumble_samples(imu.T_body_imu.translation);
  InertialState state{.gyro_bias = {0.01, 0.02, -0.03}, .accel_bias = {0.1, -0.2, 0.3}};
  for (ImuSample& sample : samples) {
    sample = {sample.time + 30 * kOneMs, sample.gyro + state.gyro_bias, sample.accel + state.accel_bias};
  }
  const auto velocity = [&](double t) -> Vector3 {
    return (tumble(t + 1e-5) * imu.T_body_imu.translation - tumble(t - 1e-5) * imu.T_body_imu.translation) / 2e-5;
  };
  state.velocity = velocity(0.502);
  const ImuDelta delta = preintegrate(samples, kFrom, kTo, state, 0.03, imu);
  EXPECT_TRUE(delta.is_measured && delta.is_final);
  EXPECT_LT(pose_error(propagate(tumble(0.502), state, delta, imu), tumble(1.003)).norm(), 5e-5);
  EXPECT_LT((state.velocity - velocity(1.003)).norm(), 2e-4);
}

TEST(ImuPreintegration, JacobianMatchesNumericDerivatives) {
  const std::vector<ImuSample> samples = tumble_samples();
  const ImuDelta delta = preintegrate(samples, kFrom, kTo, {}, 0, {});
  const auto changed = [&](const Eigen::VectorXd& d) -> Eigen::VectorXd {
    return difference(
        preintegrate(samples, kFrom, kTo, {.gyro_bias = d.head<3>(), .accel_bias = d.segment<3>(3)}, d[6], {}), delta);
  };
  EXPECT_TRUE(matches_numeric_jacobian(delta.jacobian, changed, 1e-4, 1e-4));
}

TEST(ImuPreintegration, CovarianceMatchesSampling) {
  const ImuCalibration imu{.T_body_imu = {}, .gyro_noise = 2e-3, .accel_noise = 5e-3};
  const std::vector<ImuSample> clean = tumble_samples();
  const ImuDelta truth = preintegrate(clean, kFrom, kTo, {}, 0, imu);
  const Eigen::MatrixXd information = Eigen::MatrixXd(truth.covariance).inverse();
  RandomGeometry random(1);
  double nees = 0;
  constexpr int kTrials = 400;
  for (int trial = 0; trial < kTrials; ++trial) {
    std::vector<ImuSample> samples = clean;
    for (ImuSample& sample : samples) {
      sample.gyro += random.vector(imu.gyro_noise * std::sqrt(imu.rate_hz));
      sample.accel += random.vector(imu.accel_noise * std::sqrt(imu.rate_hz));
    }
    const Vector9 error = difference(preintegrate(samples, kFrom, kTo, {}, 0, imu), truth);
    nees += error.dot(information * error) / kTrials;
  }
  EXPECT_NEAR(nees, 9, 0.7);  // Three standard deviations of the mean.
}

TEST(ImuPreintegration, TheCovarianceCoversWhatAGapHides) {
  const std::vector<ImuSample> whole = tumble_samples();
  const ImuDelta truth = preintegrate(whole, kFrom, kTo, {}, 0, {});
  for (const int missing : {8, 60, 280}) {
    std::vector<ImuSample> samples = whole;
    samples.erase(samples.begin() + 120, samples.begin() + 120 + missing);
    const ImuDelta delta = preintegrate(samples, kFrom, kTo, {}, 0, {});
    const Vector9 error = difference(delta, truth);
    EXPECT_EQ(delta.is_measured, missing == 8);
    EXPECT_EQ(delta.is_final, missing != 280);
    EXPECT_LT(error.dot(Eigen::MatrixXd(delta.covariance).inverse() * error), 9) << missing << " missing";
  }
}

TEST(ImuPreintegration, ABodyAtRestDoesNotFallThroughAGap) {
  for (const TimeNs gap : {kSecond / 2, 15 * kSecond, 3600 * kSecond}) {
    std::vector<ImuSample> samples;
    for (const TimeNs start : {TimeNs{0}, kSecond + gap}) {
      for (TimeNs time = 0; time <= kSecond; time += 5 * kOneMs)
        samples.push_back({.time = start + time, .accel = {0, 0, kGravity}});
    }
    InertialState state;
    const Pose end = propagate({}, state, preintegrate(samples, 0, 2 * kSecond + gap, {}, 0, {}), {});
    EXPECT_LT(end.translation.norm(), 1e-3) << gap;
    EXPECT_LT(state.velocity.norm(), 1e-6) << gap;
  }
}

std::vector<WheelSample> steady_wheels(double speed, double yaw_rate) {
  std::vector<WheelSample> samples;
  for (TimeNs time = 0; time < 2 * kSecond; time += 20 * kOneMs) samples.push_back({time, speed, yaw_rate});
  return samples;
}

TEST(WheelPreintegration, DrivesAnArcForwardsAndInReverseWithTheLearntScales) {
  const SelfCalibration learnt{.wheel_speed_scale = 1.1, .wheel_turn_scale = 0.5};
  for (const double speed : {0.5, -0.5}) {
    const WheelDelta delta = preintegrate(steady_wheels(speed, 2), 0, kSecond, learnt, {}).value();
    const Pose moved = body_motion(delta, learnt, {}).pose;
    const double radius = 1.1 * speed;
    EXPECT_LT((moved.translation - radius * Vector3(std::sin(1), 1 - std::cos(1), 0)).norm(), 1e-4);
    EXPECT_NEAR(rotation_log(moved.rotation).z(), 1, 1e-9);
    EXPECT_FALSE(delta.is_still);
  }
  EXPECT_TRUE(preintegrate(steady_wheels(0, 0), 0, kSecond, {}, {}).value().is_still);
}

TEST(WheelPreintegration, SaysNothingOfAnIntervalWithAGap) {
  std::vector<WheelSample> samples = steady_wheels(0.5, 0);
  EXPECT_FALSE(preintegrate(samples, kSecond, 3 * kSecond, {}, {}));
  samples.erase(samples.begin() + 10, samples.begin() + 30);
  EXPECT_FALSE(preintegrate(samples, 0, kSecond, {}, {}));
  EXPECT_TRUE(preintegrate(samples, 700 * kOneMs, kSecond, {}, {}));
}

TEST(SampleLog, OrdersSamplesAndReportsEachFault) {
  SampleLog<WheelSample> log(100 * kOneMs);
  EXPECT_EQ(log.check(0).state, SensorState::kSilent);
  for (const int time_ms : {10, 30, 20, 30}) log.add({time_ms * kOneMs, 1.0 * time_ms});
  const SensorHealth health = log.check(30 * kOneMs);
  EXPECT_EQ(health.state, SensorState::kDisordered);
  EXPECT_EQ(health.repeated, 1);
  EXPECT_EQ(health.out_of_order, 1);
  ASSERT_EQ(log.samples().size(), 3);
  EXPECT_EQ(log.samples()[1].speed, 20);

  EXPECT_EQ(log.check(2 * kSecond).state, SensorState::kSilent);
  log.add({1500 * kOneMs});
  EXPECT_EQ(log.check(2100 * kOneMs).state, SensorState::kLate);
  log.add({5 * kSecond});
  EXPECT_EQ(log.check(5 * kSecond).state, SensorState::kOk);
  EXPECT_EQ(log.check(5 * kSecond).outages, 2);
}

TEST(ImuLog, DropsWhatIsNotANumberAndMarksClipping) {
  ImuLog monitor({});
  TimeNs time = 0;
  for (const double rate : {3.9, 4.2, std::numeric_limits<double>::quiet_NaN(), 4.36, 4.36, 4.36, 4.1}) {
    monitor.add({time += 5 * kOneMs, {0, 0, rate}, {0, 0, 9.81}});
  }
  const SensorHealth health = monitor.check(time);
  EXPECT_EQ(health.state, SensorState::kSaturated);
  EXPECT_EQ(health.invalid, 1);
  EXPECT_EQ(health.saturated, 2);
  EXPECT_FALSE(preintegrate(monitor.samples(), 0, time, {}, 0, {}).is_measured);
}

TEST(OdomFrame, BlendsACorrectionInWithoutAJump) {
  OdomFrame odom;
  const Pose before{rotation_exp({0, 0, 1}), {30, 5, 0}};
  const Pose correction{rotation_exp({0, 0, 0.002}), {0.1, 0, 0}};
  Pose last = odom.advance(before, Vector6::Zero(), 0.05);
  odom.hold_back(correction);
  for (int step = 0; step < 200; ++step) {
    const Pose next = odom.advance(correction * before, Vector6::Zero(), 0.05);
    EXPECT_LE((next.translation - last.translation).norm(), 0.05 * 0.05 + 1e-9);
    last = next;
  }
  EXPECT_LT(pose_error(last, correction * before).norm(), 1e-6);
}

TEST(UncertainPose, ComposesCovariancesAsSamplingDoes) {
  RandomGeometry random(2);
  const Vector6 sigma = (Vector6() << 0.01, 0.02, 0.005, 0.003, 0.01, 0.02).finished();
  const UncertainPose first{random.pose(2, 1), sigma.cwiseAbs2().asDiagonal()};
  const UncertainPose second{random.pose(2, 1), first.covariance};
  const UncertainPose both = compose(first, second);
  const auto draw = [&](const Pose& pose) {
    return perturbed(pose, (Vector6() << random.vector(1), random.vector(1)).finished().cwiseProduct(sigma));
  };
  Matrix6 sampled = Matrix6::Zero();
  for (int trial = 0; trial < 4000; ++trial) {
    const Vector6 error = pose_error(draw(first.pose) * draw(second.pose), both.pose);
    sampled += error * error.transpose() / 4000;
  }
  EXPECT_LT((sampled - both.covariance).norm(), 0.08 * both.covariance.norm());
}

}  // namespace
}  // namespace cairn
