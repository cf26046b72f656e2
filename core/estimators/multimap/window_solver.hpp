#pragma once

#include <optional>
#include <vector>

#include "core/estimators/multimap/landmark_terms.hpp"
#include "core/estimators/multimap/marginal_prior.hpp"
#include "core/estimators/multimap/window.hpp"

namespace cairn {

struct Window {
  std::vector<WindowKeyframe> keyframes;  ///< Oldest first.
  std::vector<WindowLandmark> landmarks;  ///< In order of id.
  MarginalPrior prior;
};

/// Levenberg-Marquardt on the keyframes and confirmed landmarks (Herath §4.4.4), for at most `max_iterations`
/// linearisations. The estimate never gets worse, and stays finite. Returns the covariance of the newest
/// keyframe's pose, or nothing if the equations were not positive definite.
std::optional<Matrix6> solve_window(Window& window, int max_iterations, const LandmarkTermOptions& options);

}  // namespace cairn
