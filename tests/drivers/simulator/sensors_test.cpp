#include <map>

#include "drivers/simulator/simulator.hpp"
#include "tests/support/input_files.hpp"
#include "tests/support/ray_casting.hpp"

namespace cairn {
namespace {

constexpr TimeNs kStart = Simulator::kStartTime;
constexpr TimeNs kSecond = 1'000'000'000;
constexpr SensorNoise kNoNoise{0, 0, 0, 0, 0};

double rms(const std::vector<double>& values) {
  return Eigen::VectorXd::Map(values.data(), std::ssize(values)).norm() / std::sqrt(values.size());
}

/// Linear then angular, along the axes of the frame `T_body_sensor`.
Vector6 true_twist(const Simulator& simulator, TimeNs time, const Pose& T_body_sensor = {}) {
  const Pose T_sensor_world = (simulator.true_pose(time) * T_body_sensor).inverse();
  const auto at = [&](TimeNs step) { return T_sensor_world * simulator.true_pose(time + step) * T_body_sensor; };
  return pose_error(at(50'000), at(-50'000)) / 1e-4;
}

/// One sample at a time, with the true bias taken off.
std::vector<ImuSample> unbiased_imu(Simulator& simulator, TimeNs from, TimeNs to) {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  simulator.read_samples(from, imu, wheels);
  imu.clear();
  for (TimeNs time = from + 5'000'000; time <= to; time += 5'000'000) {
    simulator.read_samples(time, imu, wheels);
    imu.back().gyro -= simulator.true_imu_bias().head<3>();
    imu.back().accel -= simulator.true_imu_bias().tail<3>();
  }
  return imu;
}

TEST(SimulatedImu, IntegratesToTheTruthOverARampAndRoundACorner) {
  for (const auto& [scene, from_s] : {std::pair{"arena", 12}, {"arena", 44}, {"dust", 11}}) {
    Simulator simulator({.scene = scene, .halt_s = 0, .is_feature_level = true});
    const Pose T_body_imu = simulator.description().imu.value_or(ImuCalibration{}).T_body_imu;
    const std::vector<ImuSample> imu =
        unbiased_imu(simulator, kStart + from_s * kSecond, kStart + (from_s + 2) * kSecond);
    Pose pose = simulator.true_pose(imu[0].time) * T_body_imu;
    Vector3 velocity = pose.rotation * true_twist(simulator, imu[0].time, T_body_imu).head<3>();
    for (std::size_t i = 1; i < imu.size(); ++i) {
      const double step_s = to_seconds(imu[i].time - imu[i - 1].time);
      const Quaternion turned = pose.rotation * rotation_exp((imu[i - 1].gyro + imu[i].gyro) * step_s / 2);
      const Vector3 acceleration = (pose.rotation * imu[i - 1].accel + turned * imu[i].accel) / 2 - Vector3(0, 0, 9.81);
      pose = {turned, pose.translation + (velocity + acceleration * step_s / 2) * step_s};
      velocity += acceleration * step_s;
    }
    const Vector6 error = pose_error(pose, simulator.true_pose(imu.back().time) * T_body_imu);
    EXPECT_LT(error.head<3>().norm(), 0.015) << scene;  // White noise alone gives 4 mm an axis.
    EXPECT_LT(error.tail<3>().norm(), 1e-3) << scene;
  }
}

TEST(SimulatedImu, HasTheWhiteNoiseAndTheBiasWalkThatItDeclares) {
  Simulator simulator({.is_feature_level = true});
  const ImuCalibration declared = simulator.description().imu.value_or(ImuCalibration{});
  EXPECT_GT(simulator.true_imu_bias().head<3>().norm(), 1e-3);
  const TimeNs halt = kStart + 28 * kSecond;
  const Vector3 up = (simulator.true_pose(halt) * declared.T_body_imu).rotation.conjugate() * Vector3(0, 0, 9.81);
  std::array<std::vector<double>, 4> errors;
  for (TimeNs time = halt; time < halt + 50 * kSecond; time += kSecond / 10) {
    const Vector6 bias = simulator.true_imu_bias();
    for (const ImuSample& sample : unbiased_imu(simulator, time, time + kSecond / 10)) {
      errors[0].push_back(sample.gyro.x());
      errors[1].push_back((sample.accel - up).z());
    }
    if (time == halt) continue;
    errors[2].push_back((simulator.true_imu_bias() - bias)[1]);
    errors[3].push_back((simulator.true_imu_bias() - bias)[4]);
  }
  EXPECT_NEAR(rms(errors[0]) / std::sqrt(200) / declared.gyro_noise, 1, 0.03);
  EXPECT_NEAR(rms(errors[1]) / std::sqrt(200) / declared.accel_noise, 1, 0.03);
  EXPECT_NEAR(rms(errors[2]) / std::sqrt(0.1) / declared.gyro_walk, 1, 0.12);
  EXPECT_NEAR(rms(errors[3]) / std::sqrt(0.1) / declared.accel_walk, 1, 0.12);
}

std::vector<WheelSample> all_wheel_samples(Simulator&& simulator) {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  simulator.read_samples(std::numeric_limits<TimeNs>::max(), imu, wheels);
  return wheels;
}

TEST(SimulatedWheels, AreOffInScaleSkidInTurnsSlipAndReverse) {
  SimulatorOptions options{.scene = "dust", .is_feature_level = true, .noise = kNoNoise};
  const Simulator simulator(options);
  const std::vector<WheelSample> exact = all_wheel_samples(Simulator(options));
  double slipping_s = 0;
  double reversed_m = 0;
  for (const WheelSample& sample : exact) {
    const Vector6 twist = true_twist(simulator, sample.time);
    if (std::abs(twist[5]) > 0.1) {
      ASSERT_NEAR(sample.yaw_rate / twist[5], 1.38, 0.2);
    }
    if (std::abs(twist[0]) > 0.49) {
      ASSERT_NEAR(sample.speed / twist[0], 1, 0.07);
    }
    if (twist[0] > 0.1 && sample.speed > 2.5 * twist[0]) slipping_s += 0.02;
    reversed_m -= std::min(sample.speed, 0.0) * 0.02;
  }
  EXPECT_GT(slipping_s, 3);
  EXPECT_NEAR(reversed_m, 1.2, 0.06);

  options.noise = kHerathNoise;
  const std::vector<WheelSample> noisy = all_wheel_samples(Simulator(options));
  std::array<std::vector<double>, 2> errors;
  for (std::size_t i = 0; i < exact.size(); ++i) {
    if (exact[i].time < kStart + kSecond - 2'000'000) {
      ASSERT_TRUE(noisy[i].speed == 0 && noisy[i].yaw_rate == 0);
    }
    if (exact[i].speed == 0) continue;
    errors[0].push_back(noisy[i].speed - exact[i].speed);
    errors[1].push_back(noisy[i].yaw_rate - exact[i].yaw_rate);
  }
  EXPECT_NEAR(rms(errors[0]) / std::sqrt(0.25 * 50), 0.05, 0.002);
  EXPECT_NEAR(rms(errors[1]) / std::sqrt(0.25 * 50), 0.08, 0.003);
}

TEST(DarkCorridors, Run36MetresClearOfTheWallsAndTurnACornerInTheCloud) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    const Simulator simulator({.scene = "dust", .seed = seed, .is_feature_level = true});
    const Scenario& scenario = simulator.scenario();
    double path_m = 0;
    for (int step = 0; step * 0.2 < scenario.duration_s; ++step) {
      const Pose pose = scenario.T_world_body(step * 0.2);
      path_m += (scenario.T_world_body(step * 0.2 + 0.2).translation - pose.translation).norm();
      for (const Vector3& way : {Vector3(1, 0, 0), Vector3(0, 1, 0), Vector3(0, -1, 0)}) {
        const double range_m = cast_ray(scenario.scene, pose * Vector3(0, 0, 0.25), pose.rotation * way).range;
        ASSERT_TRUE(range_m > 0.5 && range_m < 12) << range_m;
      }
    }
    EXPECT_NEAR(path_m, 36, 1.5);
    const DustInterval spell = scenario.dust.value_or(DustInterval{});
    EXPECT_GT(
        degrees(pose_error(scenario.T_world_body(spell.end_s), scenario.T_world_body(spell.start_s)).tail<3>().norm()),
        75);
  }
}

/// Where the rays of both eyes meet, by the estimator's own camera model.
Vector3 triangulate(const Simulator& simulator, TimeNs time, const ListedFeature& feature) {
  const StereoRig& rig = simulator.description().rig;
  const auto ray = [&](std::size_t eye) {
    return rig.cameras[eye].unproject(Pixel(feature.pixels[eye].data()).cast<double>()).value_or(Vector3::Zero());
  };
  const Vector3 right = rig.T_left_right().rotation * ray(kRight);
  const double range_m = rig.T_left_right().translation.cross(right).norm() / ray(kLeft).cross(right).norm();
  return simulator.true_pose(time) * rig.T_body_camera[kLeft] * (range_m * ray(kLeft));
}

TEST(FeatureLevel, ListsFixedPointsOnSurfacesThatNoWallHides) {
  Simulator simulator({.scene = "dust", .frame_rate_hz = 2, .is_feature_level = true, .noise = kNoNoise});
  Scene shell = simulator.scene();
  std::erase_if(shell.faces, [](const Face& face) { return (face.corners[0] - face.corners[2]).norm() < 1; });
  std::map<std::int64_t, Vector3> places;
  std::size_t seen_again = 0;
  for (StereoFrame frame; simulator.read(frame);) {
    ASSERT_TRUE(frame.features.size() >= 300 && frame.features.size() <= 500) << frame.features.size();
    ASSERT_TRUE(std::ranges::is_sorted(frame.features, {}, &ListedFeature::id));
    const Vector3 eye =
        (simulator.true_pose(frame.time) * simulator.description().rig.T_body_camera[kLeft]).translation;
    for (const ListedFeature& feature : frame.features) {
      if (!feature.is_seen[kRight]) continue;
      const Vector3 point = triangulate(simulator, frame.time, feature);
      ASSERT_NEAR(cast_ray(shell, eye, point - eye).range, 1, 0.003);
      const auto [place, is_new] = places.emplace(feature.id, point);
      ASSERT_LT((place->second - point).norm(), 1e-3);
      seen_again += is_new ? 0 : 1;
    }
  }
  EXPECT_GT(seen_again, places.size());
}

TEST(FeatureLevel, HasHerathsNoiseAndIdsThatSayNothingOfThePlace) {
  Simulator exact({.duration_s = 6, .is_feature_level = true, .noise = kNoNoise});
  Simulator noisy({.duration_s = 6, .is_feature_level = true, .noise = kHerathNoise});
  std::array<std::vector<double>, 4> errors;
  std::array<StereoFrame, 2> frames;
  while (exact.read(frames[0]) && noisy.read(frames[1])) {
    ASSERT_EQ(frames[0].features.size(), frames[1].features.size());
    for (std::size_t i = 0; i < frames[0].features.size(); ++i) {
      const auto error = [&](std::size_t eye, std::size_t axis) {
        return frames[1].features[i].pixels[eye][axis] - frames[0].features[i].pixels[eye][axis];
      };
      errors[0].push_back(error(kLeft, 0));
      errors[1].push_back(error(kLeft, 1));
      errors[2].push_back(error(kRight, 0) - error(kLeft, 0));
      errors[3].push_back(error(kRight, 1) - error(kLeft, 1));
    }
  }
  EXPECT_NEAR(rms(errors[0]), 1.34, 0.02);
  EXPECT_NEAR(rms(errors[1]), 1.5, 0.02);
  EXPECT_NEAR(rms(errors[2]), 0.65, 0.01);
  EXPECT_LT(rms(errors[3]), 1e-4);
  std::array<Pixel, 2> middles{Pixel::Zero(), Pixel::Zero()};
  for (std::size_t i = 0; i < 300; ++i) middles[i / 150] += Pixel(frames[0].features[i].pixels[kLeft].data()) / 150;
  EXPECT_LT((middles[0] - middles[1]).norm(), 60);
}

TEST(FeatureLevel, TheSlabCarriesItsOwnPointsAndHidesThoseBehind) {
  Simulator simulator({.frame_rate_hz = 5, .is_feature_level = true, .noise = kNoNoise, .slab_start_s = 30});
  StereoFrame frame;
  const auto places_at = [&](double time_s) {
    while (frame.time < kStart + to_nanoseconds(time_s)) simulator.read(frame);
    std::map<std::int64_t, Vector3> places;
    for (const ListedFeature& feature : frame.features)
      places[feature.id] = triangulate(simulator, frame.time, feature);
    return places;
  };
  const auto before = places_at(29);
  const auto first = places_at(33.2);
  const auto second = places_at(33.4);
  const Vector3 eye = (simulator.true_pose(frame.time) * simulator.description().rig.T_body_camera[kLeft]).translation;
  std::array<double, 2> still_and_moved{};
  for (const auto& [id, place] : second) {
    ASSERT_LT((place - eye).head<2>().norm(), 2);
    if (!first.contains(id)) continue;
    const double way_m = (place - first.at(id)).norm();
    ASSERT_NEAR(way_m, way_m < 0.1 ? 0 : 0.2, 1e-3);
    ++still_and_moved[way_m < 0.1 ? 0 : 1];
  }
  EXPECT_NEAR(still_and_moved[1] / (still_and_moved[0] + still_and_moved[1]), 0.6, 0.15);
  EXPECT_GT(std::ranges::count_if(places_at(38), [&](const auto& entry) { return before.contains(entry.first); }), 300);
}

TEST(Room, FollowsAGivenPathBetweenItsPosesAndKeepsClearOfIt) {
  const auto path = [](double t) {
    return Pose{rotation_exp({0.2 * std::sin(t), 0, t}), {2 * std::cos(t), std::sin(2 * t), 1 + 0.1 * t}};
  };
  std::ostringstream rows;
  rows.precision(12);
  for (TimeNs index = 0; index <= 200; ++index) {
    const Pose pose = path(index * 0.05);
    const Eigen::Vector4d q = pose.rotation.coeffs() * (index % 3 == 0 ? -1 : 1);
    rows << kStart + 7 + index * 50'000'000;
    for (const double value : pose.translation) rows << ',' << value;
    rows << ',' << q[3] << ',' << q[0] << ',' << q[1] << ',' << q[2] << '\n';
  }
  const ScratchFolder folder;
  const SimulatorOptions options{.scene = "room", .is_feature_level = true, .along = folder.path()};
  EXPECT_THAT(refusal_of([&] { Simulator{options}; }), testing::HasSubstr("state_groundtruth_estimate0"));
  folder.write("mav0/state_groundtruth_estimate0/data.csv", rows.str());
  const Simulator simulator(options);
  EXPECT_EQ(simulator.start_time(), kStart + 7);
  EXPECT_FALSE(simulator.description().imu || simulator.description().wheels);
  for (int step = 3; step < 70; ++step) {
    const Pose pose = simulator.true_pose(simulator.start_time() + step * 137'000'000LL);
    ASSERT_LT(pose_error(pose, path(step * 0.137)).norm(), 1e-5);
    for (const Vector3& way : {Vector3(1, 0, 0), Vector3(0, -1, 0), Vector3(0, 0, -1)}) {
      const double range_m = cast_ray(simulator.scene(), pose.translation, pose.rotation * way).range;
      ASSERT_TRUE(range_m > 0.5 && range_m < 12) << range_m;
    }
  }
  folder.write("mav0/state_groundtruth_estimate0/data.csv", rows.str() + "1700000012000000007,0,0,0,1,0,0,0\n");
  EXPECT_THAT(refusal_of([&] { Simulator{options}; }), testing::HasSubstr("gap of 2 s"));
}

TEST_F(PublicData, TheRoomsMotionAgreesWithTheRealGyroThatItPassesOn) {
  Simulator simulator({.scene = "room", .is_feature_level = true, .along = data_folder() / "imu/V1_01_easy"});
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  simulator.read_samples(simulator.start_time() + 60 * kSecond, imu, wheels);
  ASSERT_NEAR(imu.size(), 12000, 2);
  const Vector3 bias(-0.0022, 0.0215, 0.077);
  std::array<std::vector<double>, 2> rates;
  for (const ImuSample& sample : imu) {
    rates[0].push_back((sample.gyro - bias).norm());
    rates[1].push_back((sample.gyro - bias - true_twist(simulator, sample.time).tail<3>()).norm());
  }
  EXPECT_LT(rms(rates[1]), 0.3 * rms(rates[0]));  // The rest is the rotors' vibration.
}

}  // namespace
}  // namespace cairn
