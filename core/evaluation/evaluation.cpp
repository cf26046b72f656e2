#include "core/evaluation/evaluation.hpp"

namespace cairn {

std::optional<Evaluation> evaluate(const Trajectory& estimate, const Trajectory& truth,
                                   const EvaluationOptions& options) {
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
