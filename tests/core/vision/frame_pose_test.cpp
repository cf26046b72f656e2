#include <gtest/gtest.h>

#include "core/estimators/trajectory_history.hpp"
#include "core/vision/consensus.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"

namespace cairn {
namespace {

/// Matches as the left eye sees them from `T_map_body`, with 0.3 px of noise.
void add_matches(int count, const Pose& T_map_body, RandomGeometry& random, std::vector<PointMatch>& matches) {
  const StereoRig rig = toy_rig();
  for (int i = 0; i < count; ++i) {
    const Pixel pixel(random.uniform(20, 620), random.uniform(20, 460));
    const Ray ray = make_ray(rig, kLeft, pixel).value();
    matches.push_back({.ray = make_ray(rig, kLeft, pixel + Pixel(random.normal(0.3), random.normal(0.3))).value(),
                       .point = AnchoredPoint{ray.origin, ray.direction, random.uniform(0, 1)}.transformed(T_map_body),
                       .pixel_covariance = Matrix2::Identity() * 0.09});
  }
}

TEST(Consensus, FindsThePoseAmongAsManyOutliersAndKnowsItsError) {
  RandomGeometry random(1);
  std::minstd_rand draws(1);
  constexpr int kTrials = 100;
  double nees = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Pose truth = random.pose(5, 1);
    std::vector<PointMatch> matches;
    add_matches(40, truth, random, matches);
    for (int i = 0; i < 40; ++i) add_matches(1, truth * random.pose(0.2, 0.2), random, matches);
    const PosePrior prior{truth * random.pose(0.05, 0.05), Matrix6::Identity() * 100};
    const Consensus consensus = find_consensus(matches, prior, 64, draws, {});
    EXPECT_NEAR(consensus.voters, 40, 1);
    const Vector6 error = pose_error(consensus.fit.T_map_body, truth);
    nees += error.dot(consensus.fit.information * error) / kTrials;
  }
  EXPECT_NEAR(nees, 6, 1.1);  // Three standard deviations of the mean.
}

TEST(Consensus, AMajorityThatMovesLosesToAFirmPriorOrToProvenFeatures) {
  RandomGeometry random(2);
  std::minstd_rand draws(1);
  std::vector<PointMatch> matches;
  add_matches(70, {.translation = {0, 0.06, 0}}, random, matches);
  add_matches(30, {}, random, matches);
  const auto sideways_m = [&](const PosePrior& prior) {
    return find_consensus(matches, prior, 200, draws, {}).fit.T_map_body.translation.y();
  };
  EXPECT_NEAR(sideways_m({{}, Matrix6::Identity()}), 0.06, 0.003);
  EXPECT_NEAR(sideways_m({{}, Matrix6::Identity() * 1e5, 60}), 0, 0.003);
  for (std::size_t i = 0; i < 70; ++i) matches[i].votes = false;
  EXPECT_NEAR(sideways_m({{}, Matrix6::Identity()}), 0, 0.003);
}

Pose ahead(double x) { return {.translation = {x, 0, 0}}; }

std::vector<double> positions(const TrajectoryHistory& history) {
  std::vector<double> xs;
  history.for_each_pose([&](TimeNs /*time*/, const Pose& pose) { xs.push_back(pose.translation.x()); });
  return xs;
}

TEST(TrajectoryHistory, SpreadsCorrectionsOverFramesAndCarriesKeyframesThatLeft) {
  // Five frames a metre apart; the even ones are keyframes.
  TrajectoryHistory history;
  for (int frame = 0; frame < 5; ++frame) {
    PoseEstimate estimate;
    estimate.T_map_body = ahead(frame);
    estimate.reference = (frame + 1) / 2 - 1;
    estimate.T_reference_body = ahead(frame == 0 ? 0 : 2 - frame % 2);
    estimate.is_keyframe = frame % 2 == 0;
    history.add_frame(estimate);
  }
  EXPECT_EQ(positions(history), (std::vector<double>{0, 1, 2, 3, 4}));
  history.add_window({{0, ahead(0)}, {1, ahead(3)}, {2, ahead(5)}});
  EXPECT_EQ(positions(history), (std::vector<double>{0, 1.5, 3, 4, 5}));
  history.add_window({{0, ahead(10)}, {2, ahead(16)}});
  EXPECT_EQ(positions(history), (std::vector<double>{10, 11.5, 13, 14.5, 16}));
}

}  // namespace
}  // namespace cairn
