#pragma once

#include <random>
#include <span>

#include "core/vision/pose_fit.hpp"

namespace cairn {

struct ConsensusOptions {
  double gate_sigmas = 4;    ///< A match further off than this is an outlier.
  double robust_sigmas = 2;  ///< An inlier further off than this counts for less.
};

struct Consensus {
  PoseFit fit;
  int voters = 0;  ///< Inliers that had a say.
};

/// The data validation of Herath §6.2.1: updates the prior virtually with a few random matches, counts the rest that
/// then agree, and makes the real update with the largest such set. Sets `is_inlier` on each match.
/// Takes at most `kMaxFeatures` matches, and does not allocate.
Consensus find_consensus(std::span<PointMatch> matches, const PosePrior& prior, int max_hypotheses,
                         std::minstd_rand& random, const ConsensusOptions& options);

/// The real update alone, from a pose that is already close.
Consensus refine_consensus(std::span<PointMatch> matches, const PosePrior& prior, const Pose& T_map_body,
                           const ConsensusOptions& options);

}  // namespace cairn
