#pragma once

#include <optional>
#include <vector>

#include "core/evaluation/alignment.hpp"
#include "core/evaluation/trajectory_errors.hpp"

namespace cairn {

struct EvaluationOptions {
  Alignment alignment = Alignment::kSe3;
  TimeNs max_gap = 10'000'000;  ///< Between the stamps of a pair. This much is 5 mm at the robot's speed.
};

struct Evaluation {
  std::vector<PosePair> pairs;  ///< With the estimates aligned.
  Similarity alignment;
  double coverage = 0;
  PoseErrors absolute;
  std::optional<PoseErrors> relative;
  std::optional<Drift> drift;
  EndError end;
};

/// Every measure of `estimate` against `truth`. Empty if they have no moment in common.
inline std::optional<Evaluation> evaluate(const Trajectory& estimate, const Trajectory& truth,
                                          const EvaluationOptions& options = {}) {
  Evaluation result;
  result.pairs = associate(estimate, truth, options.max_gap);
  if (result.pairs.empty()) return std::nullopt;
  result.alignment = fit_alignment(result.pairs, options.alignment);
  for (PosePair& pair : result.pairs) pair.estimate = result.alignment * pair.estimate;
  result.coverage = coverage(result.pairs, truth);
  result.absolute = absolute_errors(result.pairs);
  result.relative = relative_errors(result.pairs);
  result.drift = kitti_drift(result.pairs, truth);
  result.end = end_error(result.pairs, truth);
  return result;
}

}  // namespace cairn
