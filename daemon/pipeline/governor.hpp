#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "core/estimators/estimator_settings.hpp"

namespace cairn {

/// Turns the time that tracking took into the next frame's work counts, between `kLeastWork` and `full`.
/// It sheds quickly and recovers slowly. It reads no clock.
class Governor {
 public:
  Governor(const WorkCounts& full, double budget_ms)
      : full_(full),
        budget_ms_(budget_ms),
        least_share_(std::min({1.0, static_cast<double>(kLeastWork.features) / full.features,
                               static_cast<double>(kLeastWork.hypotheses) / full.hypotheses})) {}

  /// `keyframe_backlog` is the number that the smooth stage has yet to finish. Each halves the solver's iterations.
  [[nodiscard]] WorkCounts counts(std::size_t keyframe_backlog) const {
    const auto shed = [&](int count, int least) {
      return std::max(least, static_cast<int>(std::lround(count * share_)));
    };
    const int iterations = full_.solver_iterations >> std::min<std::size_t>(keyframe_backlog, 16);
    return {.features = shed(full_.features, kLeastWork.features),
            .hypotheses = shed(full_.hypotheses, kLeastWork.hypotheses),
            .solver_iterations = std::max(kLeastWork.solver_iterations, iterations)};
  }

  /// Takes the time of the frame that was given the latest `counts`.
  void observe(double track_ms) {
    const double aim_ms = kAim * budget_ms_;
    const double change = track_ms > aim_ms ? std::max(aim_ms / track_ms, kDeepestCut) : kGrowth;
    share_ = std::clamp(share_ * change, least_share_, 1.0);
  }

  [[nodiscard]] double budget_ms() const { return budget_ms_; }

 private:
  static constexpr double kAim = 0.8;  ///< Of the budget, for the dearest frames: the rest is room for jitter.
  static constexpr double kDeepestCut =
      0.8;  ///< The least share of the work kept in one step, so that one stall costs little.
  /// For each frame within the aim. An overrun brings the deepest cut, and undoing that takes 112 frames, so fewer than
  /// one frame in a hundred overruns while there is work left to shed.
  static constexpr double kGrowth = 1.002;

  WorkCounts full_;
  double budget_ms_;
  double least_share_;
  double share_ = 1;  ///< Of the full features and hypotheses.
};

}  // namespace cairn
