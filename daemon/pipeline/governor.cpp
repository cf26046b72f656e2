#include "daemon/pipeline/governor.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {

Governor::Governor(const WorkCounts& full, double budget_ms)
    : full_(full),
      budget_ms_(budget_ms),
      least_share_(std::min({1.0, static_cast<double>(kLeastWork.features) / full.features,
                             static_cast<double>(kLeastWork.hypotheses) / full.hypotheses})) {}

WorkCounts Governor::counts(std::size_t keyframe_backlog) const {
  const auto shed = [&](int count, int least) {
    return std::max(least, static_cast<int>(std::lround(count * share_)));
  };
  const int iterations = full_.solver_iterations >> std::min<std::size_t>(keyframe_backlog, 16);
  return {.features = shed(full_.features, kLeastWork.features),
          .hypotheses = shed(full_.hypotheses, kLeastWork.hypotheses),
          .solver_iterations = std::max(kLeastWork.solver_iterations, iterations)};
}

void Governor::observe(double track_ms) {
  const double aim_ms = kAim * budget_ms_;
  const double change = track_ms > aim_ms ? std::max(aim_ms / track_ms, kDeepestCut) : kGrowth;
  share_ = std::clamp(share_ * change, least_share_, 1.0);
}

}  // namespace cairn
