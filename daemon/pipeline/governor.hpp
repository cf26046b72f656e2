#pragma once

#include <cstddef>

#include "core/estimators/work_counts.hpp"

namespace cairn {

/// Turns the time that tracking took into the next frame's work counts, between `kLeastWork` and `full`.
/// It sheds quickly and recovers slowly. It reads no clock.
class Governor {
 public:
  Governor(const WorkCounts& full, double budget_ms);

  /// `keyframe_backlog` is the number that the smooth stage has yet to finish. Each halves the solver's iterations.
  [[nodiscard]] WorkCounts counts(std::size_t keyframe_backlog) const;

  /// Takes the time of the frame that was given the latest `counts`.
  void observe(double track_ms);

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
