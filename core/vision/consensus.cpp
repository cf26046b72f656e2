#include "core/vision/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/geometry/bounded_vector.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {
namespace {

constexpr double kCleanSampleConfidence = 0.999;  ///< Of having drawn one clean sample, at which the search stops.

using Selection = BoundedVector<const PointMatch*, kMaxFeatures>;

constexpr std::size_t kSampleSize = 3;
constexpr int kSampleIterations = 5;
constexpr int kRefineIterations = 3;
constexpr double kNoRobustness = std::numeric_limits<double>::max();

double squared_error(const PointMatch& match, const Viewpoint& view) {
  const auto residual = match_residual(match, view);
  return residual ? residual->squaredNorm() : std::numeric_limits<double>::infinity();
}

/// The prior's cost and each voter's, capped at the gate. Collects those within it.
double score(const Selection& voters, const PosePrior& prior, const Pose& T_map_body, double gate_sigmas,
             Selection& agreeing) {
  const Viewpoint view(T_map_body);
  const double cap = gate_sigmas * gate_sigmas;
  double cost = prior.surprise(T_map_body);
  if (cost > prior.max_surprise) return std::numeric_limits<double>::infinity();
  agreeing.clear();
  for (const PointMatch* match : voters) {
    const double error = squared_error(*match, view);
    if (error < cap) agreeing.push_back(match);
    cost += error < cap ? error : cap;
  }
  return cost;
}

void classify(std::span<PointMatch> matches, const Pose& T_map_body, double gate_sigmas, Selection& agreeing) {
  const Viewpoint view(T_map_body);
  agreeing.clear();
  for (PointMatch& match : matches) {
    match.is_inlier = squared_error(match, view) < gate_sigmas * gate_sigmas;
    if (match.is_inlier && match.votes) agreeing.push_back(&match);
  }
}

}  // namespace

Consensus find_consensus(std::span<PointMatch> matches, const PosePrior& prior, int max_hypotheses,
                         std::minstd_rand& random, const ConsensusOptions& options) {
  const Viewpoint predicted(prior.T_map_body);
  Selection voters;
  for (PointMatch& match : matches) {
    weigh(match, predicted);
    if (match.votes) voters.push_back(&match);
  }

  // A pose from three matches is rough, so hypotheses are judged through a wider gate.
  const double gate = 2 * options.gate_sigmas;
  Selection agreeing;
  Pose best = prior.T_map_body;
  double best_cost = std::numeric_limits<double>::infinity();
  double needed = voters.size() < kSampleSize ? 0 : max_hypotheses;
  for (int drawn = 0; drawn < needed; ++drawn) {
    Pose candidate = prior.T_map_body;
    if (drawn > 0) {
      for (std::size_t i = 0; i < kSampleSize; ++i) std::swap(voters[i], voters[i + random() % (voters.size() - i)]);
      candidate = fit_pose({voters.data(), kSampleSize}, prior, candidate, kSampleIterations, kNoRobustness).T_map_body;
    }
    if (!(score(voters, prior, candidate, gate, agreeing) < best_cost)) continue;
    candidate = fit_pose({agreeing.data(), agreeing.size()}, prior, candidate, 2, options.robust_sigmas).T_map_body;
    const double cost = score(voters, prior, candidate, gate, agreeing);
    if (!(cost < best_cost)) continue;
    best = candidate;
    best_cost = cost;
    const double clean =
        std::pow(static_cast<double>(agreeing.size()) / static_cast<double>(voters.size()), kSampleSize);
    needed =
        std::min<double>(max_hypotheses, 1 + std::log(1 - kCleanSampleConfidence) / std::log1p(-std::max(clean, 1e-6)));
  }
  return refine_consensus(matches, prior, best, options);
}

Consensus refine_consensus(std::span<PointMatch> matches, const PosePrior& prior, const Pose& T_map_body,
                           const ConsensusOptions& options) {
  const Viewpoint view(T_map_body);
  for (PointMatch& match : matches) weigh(match, view);
  Selection agreeing;
  classify(matches, T_map_body, options.gate_sigmas, agreeing);
  const PoseFit fit =
      fit_pose({agreeing.data(), agreeing.size()}, prior, T_map_body, kRefineIterations, options.robust_sigmas);
  classify(matches, fit.T_map_body, options.gate_sigmas, agreeing);
  return {fit, prior.surprise(fit.T_map_body) <= prior.max_surprise ? static_cast<int>(agreeing.size()) : 0};
}

}  // namespace cairn
