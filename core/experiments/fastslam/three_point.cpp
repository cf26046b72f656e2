#include "core/experiments/fastslam/three_point.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>

#include "core/geometry/rigid_fit.hpp"

namespace cairn {
namespace {

constexpr double kInlierSigmas = 3.5;
/// A pose from three noisy depths is rough.
constexpr double kRoughGateSigmas = 10;
/// Of having drawn one clean sample, at which the search stops.
constexpr double kConfidence = 0.999;
/// Keeps the information of too few matches invertible.
constexpr double kLeastInformation = 1e-2;

/// The sum of the squared residuals, each capped at the gate, and the normal equations of those within it.
struct Fit {
  Pose pose;
  double cost = 0;
  int inliers = 0;
  Matrix6 information = Matrix6::Identity() * kLeastInformation;
  Vector6 gradient = Vector6::Zero();
};

Fit assess(std::span<PointMatch> matches, const Pose& pose, double gate_sigmas) {
  const Viewpoint view(pose);
  Fit fit{pose};
  for (PointMatch& match : matches) {
    weigh(match, view);
    Eigen::Matrix<double, 2, 6> jacobian;
    const auto residual = match_residual(match, view, &jacobian);
    match.is_inlier = residual && residual->norm() < gate_sigmas;
    if (!residual || !match.is_inlier) {
      fit.cost += gate_sigmas * gate_sigmas;
      continue;
    }
    fit.cost += residual->squaredNorm();
    fit.information.noalias() += jacobian.transpose() * jacobian;
    fit.gradient.noalias() += jacobian.transpose() * *residual;
    ++fit.inliers;
  }
  return fit;
}

Fit levenberg_marquardt(std::span<PointMatch> matches, Fit fit, double gate_sigmas) {
  constexpr int kIterations = 6;
  double damping = 1e-4;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    Matrix6 damped = fit.information;
    damped.diagonal() *= 1 + damping;
    const Vector6 step = -damped.llt().solve(fit.gradient);
    if (!(-step.dot(fit.gradient) > 0.01)) break;
    const Fit tried = assess(matches, perturbed(fit.pose, step), gate_sigmas);
    damping *= tried.cost < fit.cost ? 0.1 : 30;
    if (tried.cost < fit.cost) fit = tried;
  }
  return fit;
}

}  // namespace

StereoPose find_stereo_pose(std::span<StereoMatch> matches, const Pose& guess, int hypotheses,
                            std::minstd_rand& random) {
  std::vector<PointMatch> pixels;
  std::vector<PointPair> pairs;
  for (const StereoMatch& match : matches) {
    pixels.push_back(match_of(match.known, *match.observation));
    const double inverse_range = match.seen.point.inverse_range;
    if (inverse_range > 0 && match.known.point.inverse_range > 0) {
      pairs.push_back({match.known.position(), match.seen.position(),
                       match.seen.inverse_range_sigma() / (inverse_range * inverse_range)});
    }
  }
  // Only the nearer half have depths to speak of.
  std::ranges::sort(pairs, {}, &PointPair::sigma_m);
  std::vector<std::size_t> order((pairs.size() + 1) / 2);
  std::iota(order.begin(), order.end(), 0);

  const auto refined = [&](const Fit& rough) {
    const Pose closer = levenberg_marquardt(pixels, rough, kRoughGateSigmas).pose;
    return levenberg_marquardt(pixels, assess(pixels, closer, kInlierSigmas), kInlierSigmas);
  };
  Fit best_rough = assess(pixels, guess, kRoughGateSigmas);
  Fit best = refined(best_rough);
  for (int drawn = 0; drawn < hypotheses && order.size() >= 3; ++drawn) {
    const double clean = std::pow(best.inliers / static_cast<double>(pixels.size()), 3);
    if (drawn >= hypotheses / 8 && std::pow(1 - clean, drawn) < 1 - kConfidence) break;
    for (std::size_t i = 0; i < 3; ++i) std::swap(order[i], order[i + random() % (order.size() - i)]);
    const Fit rough = assess(pixels, fit_rigid(pairs, {order.data(), 3}), kRoughGateSigmas);
    if (!(rough.cost < best_rough.cost)) continue;
    best_rough = rough;
    if (const Fit fit = refined(rough); fit.cost < best.cost) best = fit;
  }
  assess(pixels, best.pose, kInlierSigmas);
  for (std::size_t index = 0; index < matches.size(); ++index) matches[index].is_inlier = pixels[index].is_inlier;
  return {{best.pose, best.information.inverse()}, best.inliers};
}

}  // namespace cairn
