#include "core/batch/batch.hpp"

#include <ceres/solver.h>

#include <stdexcept>

#include "core/batch/batch_problem.hpp"
#include "core/places/marginal_covariances.hpp"

namespace cairn {
namespace {

/// The second round has no outliers or creeping tracks, and has the samples integrated with good biases.
constexpr int kRounds = 2;
constexpr int kStepsInRound = kBatchSteps / kRounds;

class CountSteps final : public ceres::IterationCallback {
 public:
  explicit CountSteps(const std::function<void()>& progress) : progress_(progress) {}

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& /*summary*/) override {
    count_to(steps_ + 1);
    return ceres::SOLVER_CONTINUE;
  }

  void count_to(int steps) {
    for (; steps_ < steps; ++steps_) progress_();
  }

 private:
  const std::function<void()>& progress_;
  int steps_ = 0;
};

ceres::Solver::Summary solve(ceres::Problem& problem, std::vector<RunState>& states, CountSteps& steps) {
  ceres::Solver::Options options;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;  // It starts no threads, and repeats exactly.
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  options.initial_trust_region_radius = 1e12;  // As in the pose graph: damping would hold back the bending.
  options.max_num_iterations = kStepsInRound - 2;
  options.function_tolerance = 1e-6;
  options.logging_type = ceres::SILENT;
  options.callbacks = {&steps};

  // Ceres sorts a group by address, which differs from run to run, so it is left to find the landmarks by itself.
  if (std::ranges::any_of(states, [](const RunState& state) { return !state.landmarks.empty(); }))
    options.linear_solver_type = ceres::SPARSE_SCHUR;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) throw std::runtime_error("the batch solver failed: " + summary.message);
  return summary;
}

void report(const std::vector<BatchRun>& runs, const std::vector<RunState>& states, BatchProblem& problem,
            BatchResult& result) {
  std::size_t poses = 0;
  for (const RunState& state : states) poses += state.poses.size();
  const auto covariances = marginal_covariances(problem.reduced_hessian(), poses);
  result.has_covariances = covariances.has_value();
  result.loops = problem.loops();
  std::size_t pose = 0;
  for (std::size_t run = 0; run < runs.size(); ++run) {
    const RunState& state = states[run];
    RefinedRun& refined = result.runs.emplace_back();
    for (std::size_t index = 0; index < state.poses.size(); ++index, ++pose) {
      Matrix6 to_error = Matrix6::Identity();
      to_error.bottomRightCorner<3, 3>() = rotation_left_jacobian(state.poses[index].error.tail<3>());
      const Matrix6 covariance = covariances ? (*covariances)[pose] : Matrix6::Zero();
      const double* const motion = state.motions[index].data();
      refined.keyframes.push_back({state.poses[index].value(), to_error * covariance * to_error.transpose(),
                                   inertial_of(motion), learnt_of(motion, state.rig_at(index))});
    }
    refined.landmarks = state.stored_landmarks(runs[run]);
    for (const BatchLandmark& landmark : state.landmarks) result.observations += landmark.observations.size();
  }
}

}  // namespace

BatchResult solve_batch(const std::vector<BatchRun>& runs, const MapGraph& graph,
                        const std::function<void()>& progress) {
  std::vector<RunState> states(runs.begin(), runs.end());
  BatchResult result;
  CountSteps steps(progress);
  for (int round = 1; round <= kRounds; ++round) {
    if (round > 1) {
      for (RunState& state : states) {
        result.outliers += state.drop_outliers();
        state.cut_creeping_tracks();
      }
    }
    BatchProblem problem(runs, graph, states);
    const ceres::Solver::Summary summary = solve(problem.problem(), states, steps);
    if (round == 1) result.first_cost = 2 * summary.initial_cost;
    result.last_cost = 2 * summary.final_cost;
    result.iterations += static_cast<int>(summary.iterations.size());
    result.is_converged = summary.termination_type == ceres::CONVERGENCE;
    if (round == kRounds) report(runs, states, problem, result);
    steps.count_to(round * kStepsInRound);
  }
  return result;
}

}  // namespace cairn
