// The window against Ceres, which solves the whole problem at once with Euclidean points, real pixels and numeric
// derivatives: none of the window's choices.

#include <ceres/covariance.h>
#include <ceres/numeric_diff_cost_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>
#include <gtest/gtest.h>

#include "core/estimators/estimator.hpp"
#include "core/experiments/estimators.hpp"
#include "tests/support/random_geometry.hpp"
#include "tests/support/toy_rig.hpp"

namespace cairn {
namespace {

constexpr int kKeyframes = 12;
constexpr int kTrackLength = 4;
constexpr double kPixelSigma = 0.2;
constexpr double kDisparitySigma = 0.1;

/// Keyframes along a bend. Each starts 25 landmarks, which are seen `kTrackLength` times at most.
struct Drive {
  Drive() : keyframes(kKeyframes) {
    RandomGeometry random(1);
    for (int k = 0; k < kKeyframes; ++k) {
      const Pose step = k == 0 ? Pose{} : Pose{rotation_exp({0, 0, 0.05}), {0.15, 0, 0}} * random.pose(0.02, 0.01);
      poses.push_back(k == 0 ? step : poses.back() * step);
      keyframes[k].id = k;
      keyframes[k].time = k * TimeNs{300'000'000};
      keyframes[k].T_previous_body = k == 0 ? step : step * random.pose(0.005, 0.002);
      for (int i = 0; i < 25; ++i)
        points.push_back(poses[k] * (Vector3(1, random.normal(0.3), random.normal(0.2)) * random.uniform(1.5, 4)));
      for (int id = std::max(0, k + 1 - kTrackLength) * 25; id < std::ssize(points); ++id) see(id, k, random);
    }
  }

  void see(int id, int k, RandomGeometry& random) {
    const Vector3 in_body = poses[k].inverse() * points[id];
    const auto left = pixel_of(rig, kLeft, in_body);
    const auto right = pixel_of(rig, kRight, in_body);
    if (!left || !right) return;
    const Pixel shared(random.normal(kPixelSigma), random.normal(kPixelSigma));
    keyframes[k].features.push_back(
        {.id = id,
         .pixels = {*left + shared, *right + shared + Pixel(random.normal(kDisparitySigma), 0)},
         .inverse_range = static_cast<float>(1.05 / in_body.norm()),
         .confirmed = true});
  }

  StereoRig rig = toy_rig();
  std::vector<Pose> poses;
  std::vector<Vector3> points;
  std::vector<Keyframe> keyframes;
};

struct PixelError {
  bool operator()(const double* error, const double* point, double* residuals) const {
    const Vector3 in_body = perturbed(start, Vector6(error)).inverse() * Vector3(point);
    std::array<Vector2, 2> misses;
    for (const std::size_t eye : {kLeft, kRight}) {
      const auto pixel = rig.cameras[eye].project(rig.T_body_camera[eye].inverse() * in_body);
      if (!pixel) return false;
      misses[eye] = *pixel - feature.pixels[eye].value_or(Pixel::Zero()).cast<double>();
    }
    residuals[0] = misses[kLeft].x() / kPixelSigma;
    residuals[1] = misses[kLeft].y() / kPixelSigma;
    residuals[2] = (misses[kRight].x() - misses[kLeft].x()) / kDisparitySigma;
    return true;
  }

  const StereoRig& rig;
  const Pose& start;
  const KeyframeFeature& feature;
};

struct LastPose {
  Pose pose;
  Matrix6 covariance;
};

LastPose solve_with_ceres(Drive drive) {
  std::vector<Vector6> errors(kKeyframes, Vector6::Zero());
  ceres::Problem problem;
  for (int k = 0; k < kKeyframes; ++k) {
    for (const KeyframeFeature& feature : drive.keyframes[k].features) {
      problem.AddResidualBlock(new ceres::NumericDiffCostFunction<PixelError, ceres::CENTRAL, 3, 6, 3>(
                                   new PixelError{drive.rig, drive.poses[k], feature}),
                               nullptr, errors[k].data(), drive.points[feature.id].data());
    }
  }
  problem.SetParameterBlockConstant(errors[0].data());
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_SCHUR;
  options.function_tolerance = 1e-12;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  ceres::Covariance covariance({});
  const double* last = errors.back().data();
  EXPECT_TRUE(covariance.Compute(std::vector<const double*>{last}, &problem));
  LastPose result{perturbed(drive.poses.back(), errors.back()), {}};
  covariance.GetCovarianceBlock(last, last, result.covariance.data());
  return result;
}

std::unique_ptr<Refinement> smooth(const Drive& drive, int window_keyframes) {
  EstimatorSettings settings;
  settings.learns_rig = false;
  settings.window_keyframes = window_keyframes;
  settings.pixel_sigma_px = kPixelSigma;
  settings.disparity_sigma_px = kDisparitySigma;
  const Estimator estimator = make_estimator(drive.rig, settings);
  auto refinement = std::make_unique<Refinement>();
  for (const Keyframe& keyframe : drive.keyframes) estimator.smooth->step(keyframe, {}, *refinement);
  return refinement;
}

TEST(Window, GivesTheBatchSolutionAndItsCovarianceWithAndWithoutMarginalisation) {
  const Drive drive;
  const LastPose batch = solve_with_ceres(drive);
  for (const int window_keyframes : {kKeyframes, kTrackLength}) {
    const auto refinement = smooth(drive, window_keyframes);
    EXPECT_EQ(refinement->keyframes.size(), std::min(kKeyframes, window_keyframes + 1));
    const Vector6 error = pose_error(refinement->keyframes.back().T_local_body, batch.pose);
    EXPECT_LT(error.dot(batch.covariance.inverse() * error), 0.1) << "in squared sigmas, window " << window_keyframes;
    for (int axis = 0; axis < 6; ++axis) {
      EXPECT_NEAR(refinement->covariance(axis, axis) / batch.covariance(axis, axis), 1, 0.05)
          << "window " << window_keyframes;
    }
  }
}

TEST(Window, NeverClaimsMoreThanTheBatchKnowsWhenTracksOutlastIt) {
  const Drive drive;
  const Matrix6 batch = solve_with_ceres(drive).covariance;
  const Matrix6 windowed = smooth(drive, kTrackLength - 1)->covariance;
  for (int axis = 0; axis < 6; ++axis) {
    EXPECT_GT(windowed(axis, axis), batch(axis, axis));
    EXPECT_LT(windowed(axis, axis), 5 * batch(axis, axis));
  }
}

TEST(Window, RejectsALandmarkThatSlippedAndIsNotMovedByIt) {
  Drive drive;
  const Pose clean = smooth(drive, 8)->keyframes.back().T_local_body;
  KeyframeFeature& slipped = drive.keyframes[kKeyframes - 2].features[40];
  for (auto& pixel : slipped.pixels) pixel = pixel.value() + Pixel(0, 6);
  const auto refinement = smooth(drive, 8);
  EXPECT_TRUE(std::ranges::find(refinement->landmarks, slipped.id, &LandmarkEstimate::id)->rejected);
  EXPECT_LT(std::ranges::count_if(refinement->landmarks, &LandmarkEstimate::rejected), 4);
  EXPECT_LT(pose_error(refinement->keyframes.back().T_local_body, clean).norm(), 3e-4);
}

}  // namespace
}  // namespace cairn
