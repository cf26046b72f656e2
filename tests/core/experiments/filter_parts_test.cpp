#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <map>

#include "core/experiments/bearing/bearing_particle.hpp"
#include "core/experiments/bearing/feature_grid.hpp"
#include "core/experiments/bearing/scale_error.hpp"
#include "core/experiments/fastslam/bkd_tree.hpp"
#include "core/experiments/fastslam/particle.hpp"
#include "core/experiments/fastslam/three_point.hpp"
#include "core/experiments/filters/particles.hpp"
#include "core/experiments/kalman/joint_state.hpp"
#include "core/experiments/kalman/landmark_model.hpp"
#include "core/experiments/scanmatch/scan.hpp"
#include "core/multimap/observation_model.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"

namespace cairn {
namespace {

using Eigen::MatrixXd;

MatrixXd random_matrix(RandomGeometry& random, int rows, int columns) {
  MatrixXd matrix(rows, columns);
  for (double& entry : matrix.reshaped()) entry = random.normal(1);
  return matrix;
}

TEST(SigmaPoints, HaveTheExactMomentsOfASquare) {
  // For x ~ N(3, 0.25), x^2 has the mean 9.25 and the variance 4 * 9 * 0.25 + 2 * 0.25^2.
  const auto square = [](const SmallVector& step) -> SmallVector { return (step.array() + 3).square(); };
  const LinearModel unscented = unscented_model(square, SmallMatrix::Constant(1, 1, 0.25));
  EXPECT_NEAR(unscented.mean[0], 9.25, 1e-6);
  EXPECT_NEAR(std::pow(unscented.slope(0, 0), 2) * 0.25 + unscented.misfit(0, 0), 9.125, 1e-6);
  EXPECT_EQ(tangent_model(square, 1).mean[0], 9);
}

TEST(SigmaPoints, FindALinearMapThoughTheCovarianceIsSingular) {
  RandomGeometry random(1);
  const MatrixXd map = random_matrix(random, 3, 6);
  const MatrixXd root = random_matrix(random, 6, 4);
  const auto apply = [&](const SmallVector& step) -> SmallVector { return map.lazyProduct(step); };
  EXPECT_LT((unscented_model(apply, root.lazyProduct(root.transpose())).slope - map).norm(), 1e-6);
  EXPECT_LT((tangent_model(apply, 6).slope - map).norm(), 1e-6);
}

TEST(JointState, UpdatesAsTheInformationFormDoesAndGatesAnOutlier) {
  RandomGeometry random(2);
  const MatrixXd root = 0.01 * random_matrix(random, BodyState::kSize, 2 * BodyState::kSize);
  const MatrixXd prior = root.lazyProduct(root.transpose());
  JointState state({}, prior, false, 0);
  const MatrixXd identity = MatrixXd::Identity(BodyState::kSize, BodyState::kSize);
  MatrixXd information = prior.llt().solve(identity);
  Eigen::VectorXd gradient = Eigen::VectorXd::Zero(BodyState::kSize);
  std::vector<Measurement> measurements;
  for (int first = 0; first < 12; first += 3) {
    const bool is_outlier = first == 3;
    const MatrixXd slope = 20 * random_matrix(random, 3, 6);
    const Vector3 residual = random.vector(is_outlier ? 1e3 : 1);
    measurements.push_back({with_run({}, first, 6), {residual, slope, Matrix3::Zero()}});
    if (is_outlier) continue;
    information.block(first, first, 6, 6) += slope.transpose().lazyProduct(slope);
    gradient.segment(first, 6) += slope.transpose().lazyProduct(residual);
  }
  ASSERT_TRUE(state.update(measurements, 20, 3));
  EXPECT_FALSE(measurements[1].is_accepted);
  const MatrixXd posterior = information.llt().solve(identity);
  EXPECT_LT((state.covariance(with_run({}, 0, BodyState::kSize)) - posterior).norm(), 1e-12);
  EXPECT_LT((state.body().step_from({}) + posterior.lazyProduct(gradient)).norm(), 1e-12);
}

TEST(DepthBias, TheCorrectionTakesMostOfItAway) {
  RandomGeometry random(3);
  constexpr int kSamples = 100'000;
  Vector2 means = Vector2::Zero();
  for (int sample = 0; sample < kSamples; ++sample) {
    const double inverse_range = 0.25 + random.normal(0.04);
    means += Vector2(1 / inverse_range, unbiased_range(inverse_range, 0.04)) / kSamples;
  }
  EXPECT_GT(means[0], 4.1);
  EXPECT_NEAR(means[1], 4, 0.015);
}

TEST(Particles, AreDrawnAsOftenAsTheirWeightsSay) {
  struct Particle {
    int name = 0;
    double log_weight = -1e3;
  };
  std::vector<Particle> particles(10);
  particles[2] = {1, std::log(0.7)};
  particles[9] = {2, std::log(0.3)};
  std::minstd_rand random(4);
  resample(particles, random);
  EXPECT_EQ(std::ranges::count(particles, 1, &Particle::name), 7);
  EXPECT_EQ(std::ranges::count(particles, 2, &Particle::name), 3);
}

TEST(SharedArray, ACopySharesAllButWhatIsChanged) {
  SharedArray<int> first;
  for (int index = 0; index < 1000; ++index) first.set(index, index);
  SharedArray<int> second = first;
  second.set(500, -1);
  second.set(1000, 7);
  for (int index = 0; index < 1000; ++index) {
    EXPECT_EQ(first[index], index);
    EXPECT_EQ(second[index], index == 500 ? -1 : index);
  }
  EXPECT_EQ(second[1000], 7);
  EXPECT_EQ(&first[490], &second[490]);
}

struct PagesInAMap final : PageStore {
  bool write(std::size_t page, std::span<const std::byte> bytes) override {
    if (!is_full) pages[page].assign(bytes.begin(), bytes.end());
    return !is_full;
  }
  bool read(std::size_t page, std::span<std::byte> bytes) override {
    std::ranges::copy(pages.at(page), bytes.begin());
    bytes_read += bytes.size();
    return true;
  }

  bool is_full = false;
  std::size_t bytes_read = 0;
  std::map<std::size_t, std::vector<std::byte>> pages;
};

TEST(BkdTree, FindsWhatBruteForceDoesWithinItsMemoryOrWithAFullDisk) {
  constexpr std::size_t kMostBytes = 300'000;
  std::minstd_rand random(5);
  std::vector<SiftDescriptor> known(5000);
  for (SiftDescriptor& descriptor : known) std::ranges::generate(descriptor, [&] { return random() % 200; });
  for (const bool is_full : {false, true}) {
    const auto store = std::make_shared<PagesInAMap>();
    store->is_full = is_full;
    BkdTree tree(kMostBytes, store);
    for (std::size_t id = 0; id < known.size(); ++id) tree.insert(known[id], static_cast<std::int32_t>(id));
    for (std::size_t id = 0; id < known.size(); id += 99) {
      SiftDescriptor query = known[id];
      for (std::uint8_t& bin : query) bin += random() % 12;
      EXPECT_EQ(tree.search(query).front().id, id);
      std::vector<int> distances;
      distances.reserve(known.size());
      for (const SiftDescriptor& descriptor : known) distances.push_back(squared_distance(query, descriptor));
      std::ranges::sort(distances);
      EXPECT_EQ(tree.search(query, 1000).back().squared_distance, distances[2]);
    }
    // A search of everything reads back all that did not fit in memory.
    store->bytes_read = 0;
    tree.search(SiftDescriptor{}, 1000);
    EXPECT_EQ(store->bytes_read + kMostBytes >= known.size() * sizeof(SiftDescriptor), !is_full);
  }
}

TEST(ThreePoint, FindsALargeMotionWhenHalfTheMatchesAreWrong) {
  RandomGeometry random(6);
  const StereoRig rig = toy_rig();
  const RayObserver model(rig, {});
  const Pose truth{rotation_exp({0.05, -0.1, 0.4}), {0.5, -0.2, 0.1}};
  std::vector<RayObservation> observations(200);
  std::vector<StereoMatch> matches;
  for (RayObservation& observation : observations) {
    const Vector3 point(random.uniform(2, 5), random.uniform(-1, 1), random.uniform(-0.8, 0.8));
    KeyframeFeature feature;
    for (const std::size_t eye : {kLeft, kRight}) {
      const Vector2 pixel = rig.cameras[eye].project(rig.T_body_camera[eye].inverse() * point).value();
      feature.pixels[eye] = (pixel + random.vector(0.1).head<2>()).cast<float>();
    }
    observation = model.observe(feature).value();
    const Vector3 known = truth * point + random.vector(matches.size() % 2 == 0 ? 0 : 0.5);
    matches.push_back(
        {{{Vector3::Zero(), known.normalized(), 1 / known.norm()}}, &observation, stereo_point(observation).value()});
  }
  std::minstd_rand draws(6);
  const StereoPose found = find_stereo_pose(matches, {}, 64, draws);
  EXPECT_NEAR(found.inliers, 100, 2);
  EXPECT_LT(pose_error(found.T_known_body.pose, truth).norm(), 2e-3);
}

TEST(Registration, HoldsWhereAttritionFailsAndKeepsTheGoodPairs) {
  RandomGeometry random(7);
  const Pose truth = random.pose(0.3, 0.3);
  std::vector<PointPair> pairs;
  for (int index = 0; index < 300; ++index) {
    const Vector3 point = random.vector(1);
    pairs.push_back({truth * (index % 3 == 0 ? point : random.vector(1)) + random.vector(0.005), point, 0.01});
  }
  std::vector<double> colours(pairs.size(), 3);
  colours[0] = 90;
  std::minstd_rand draws(7);
  const Registration mended = register_pairs(pairs, colours, 256, draws);
  EXPECT_LT(pose_error(mended.T_before_after, truth).norm(), 3e-3);
  EXPECT_EQ(mended.kept.size(), 99);
  EXPECT_GT(pose_error(register_by_attrition(pairs, colours, kFalamakiLeastDropped).T_before_after, truth).norm(),
            0.03);
}

TEST(Registration, FalamakiStopsWithMorePairsThanGarcia) {
  RandomGeometry random(8);
  const Pose truth = random.pose(0.3, 0.3);
  std::vector<PointPair> pairs(31);
  for (PointPair& pair : pairs) {
    pair.after = random.vector(1);
    pair.before = truth * pair.after + random.vector(0.005);
  }
  pairs[0].before.x() += 1;
  const std::vector<double> colours(pairs.size());
  const Registration hers = register_by_attrition(pairs, colours, kFalamakiLeastDropped);
  EXPECT_GT(hers.kept.size(), pairs.size() - kFalamakiLeastDropped);
  EXPECT_LT(pose_error(hers.T_before_after, truth).norm(), 0.01);  // So it was fitted again without the wrong pair.
  EXPECT_LT(register_by_attrition(pairs, colours, kGarciaLeastDropped).kept.size(), hers.kept.size());
}

TEST(BearingParticle, LooksTheSameFromItsCameraOnceRescaled) {
  RandomGeometry random(9);
  const Vector3 eye_in_body(0.2, 0, 0.3);
  BearingParticle particle;
  particle.pose = random.pose(1, 1);
  particle.landmarks.push_back({.estimate = {{random.vector(1), Vector3::UnitX(), 0.5}}});
  const auto seen = [&] { return Vector3(particle.landmarks[0].estimate.position() - particle.pose * eye_in_body); };
  const Vector3 before = seen();
  particle.rescale(1.2, eye_in_body);
  EXPECT_LT((seen() - 1.2 * before).norm(), 1e-12);
}

TEST(ScaleError, HasTheCovarianceOfSampledDrives) {
  constexpr int kDrives = 4000;
  constexpr double kGain = 0.1;
  const auto step_at = [](int index) { return Vector3(std::cos(index / 20.0), std::sin(index / 20.0), 0); };
  ScaleError error(0.15, 0.05);
  for (int index = 0; index < 40; ++index) error.advance(step_at(index), 0.02 * 0.02, kGain);
  RandomGeometry random(10);
  Matrix3 sampled = Matrix3::Zero();
  for (int drive = 0; drive < kDrives; ++drive) {
    const double wheels = random.normal(0.05);
    double map = random.normal(0.15);
    Vector3 position = Vector3::Zero();
    for (int index = 0; index < 40; ++index) {
      position += map * step_at(index);
      map += kGain * (wheels - map) + random.normal(0.02);
    }
    sampled += position * position.transpose() / kDrives;
  }
  EXPECT_LT((error.position_covariance() - sampled).norm(), 0.06 * sampled.norm());
}

TEST(FeatureGrid, SearchesAcrossTheSeamOfAPanoramaAndRefusesTwins) {
  const Camera panorama({1024, 512, 163, 163, 511.5, 255.5, Distortion::kEquirectangular});
  const OrbDescriptor look{1, 2, 3, 4};
  const FeatureGrid grid(panorama, {{{1021, 200}, 9, look}, {{20, 200}, 8, look}, {{3, 201}, 7, {~0ULL, ~0ULL, 0, 0}}});
  EXPECT_EQ(grid.find(look, {2, 200}, Matrix2::Identity() * 4), 0);
  EXPECT_EQ(grid.find(look, {2, 200}, Matrix2::Identity()), std::nullopt);
  EXPECT_EQ(grid.find(look, {2, 200}, Matrix2::Identity() * 100), std::nullopt);
}

Image blob_at(const Vector2& centre) {
  Image image(128, 96);
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x)
      image.row(y)[x] = static_cast<std::uint8_t>(40 + 180 * std::exp(-(Vector2(x, y) - centre).squaredNorm() / 32));
  }
  return image;
}

TEST(Sift, PutsABlobWhereItIs) {
  const std::vector<SiftFeature> features = detect_sift(blob_at({60.3, 41.7}), 10);
  ASSERT_FALSE(features.empty());
  EXPECT_LT((features.front().pixel - Pixel(60.3, 41.7)).norm(), 0.15);
}

TEST(Scan, FindsAShiftToAFractionOfAPixelAndAveragesDepths) {
  const auto wall_at = [](float inverse_depth) {
    return DepthMap{{100, {63.5, 47.5}}, {128, 96, {inverse_depth, 0.01F}}};
  };
  Scan before(wall_at(0.5F), blob_at({60, 40}), {});
  const Scan after(wall_at(0.515F), blob_at({62.4, 38.7}), {});
  ASSERT_GT(before.points().size(), 10);
  std::vector<double> errors;
  for (const Eigen::Vector2i& pixel : before.points()) {
    const auto match = after.find(before, pixel, pixel.cast<double>(), 4);
    errors.push_back(match ? (match->pixel - pixel.cast<double>() - Vector2(2.4, -1.3)).norm() : 1e3);
  }
  EXPECT_LT(median_plus(errors, 0), 0.3);
  const Vector2 first = before.points().front().cast<double>();
  before.integrate(after, {});
  EXPECT_NEAR(before.depth_at(first).inverse_depth, 0.505, 1e-4);
  before.integrate(after, {.translation = {0, 0, 0.5}});  // From there it saw another surface.
  EXPECT_NEAR(before.depth_at(first).inverse_depth, 0.505, 1e-4);
}

}  // namespace
}  // namespace cairn
