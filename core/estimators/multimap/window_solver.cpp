#include "core/estimators/multimap/window_solver.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "core/estimators/multimap/motion_terms.hpp"

namespace cairn {
namespace {

/// A step that gains less than this, in squared sigmas over the whole window, was the last that mattered.
constexpr double kSettledCost = 30;
/// Damping, as shares of the Hessian's diagonal. The first try is plain Gauss-Newton, which nearly always holds.
constexpr std::array<double, 4> kDampings{0, 1e-4, 1e-2, 1};

using Factor = Eigen::LLT<Eigen::MatrixXd>;

NormalEquations without_landmarks(const MarginalPrior& prior, std::span<const WindowKeyframe> keyframes) {
  NormalEquations equations(keyframes.size());
  prior.add_to(keyframes, equations);
  for (std::size_t index = 1; index < keyframes.size(); ++index) {
    add_motion_terms(keyframes, index, prior.pivot(), equations);
  }
  return equations;
}

/// Takes the step if it lowers the cost, and returns by how much.
std::optional<double> try_step(Window& window, std::span<WindowLandmark* const> landmarks,
                               const LandmarkElimination& elimination, const Eigen::VectorXd& steps, double old_cost,
                               const LandmarkTermOptions& options) {
  const Vector3& pivot = window.prior.pivot();
  std::vector<WindowKeyframe> keyframes = window.keyframes;
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    keyframes[i].T_map_body = stepped(keyframes[i].T_map_body, steps.segment<6>(NormalEquations::offset(i)), pivot);
  }
  const LandmarkElimination moved(keyframes, pivot, options);
  double cost = without_landmarks(window.prior, keyframes).cost;
  std::vector<AnchoredPoint> points(landmarks.size());
  for (std::size_t i = 0; i < landmarks.size(); ++i) {
    points[i] = landmarks[i]->point.stepped(elimination.step(i, steps));
    cost += moved.cost(points[i], landmarks[i]->observations);
  }
  if (!(cost <= old_cost + 1e-6)) return std::nullopt;
  window.keyframes = std::move(keyframes);
  for (std::size_t i = 0; i < landmarks.size(); ++i) landmarks[i]->point = points[i];
  return old_cost - cost;
}

Matrix6 newest_covariance(const Window& window, const Factor& factor) {
  // The last block of the factor is that of the newest keyframe with all the others eliminated.
  const Matrix6 root = factor.matrixLLT().bottomRightCorner<6, 6>().triangularView<Eigen::Lower>();
  const Matrix6 spread = error_transport(window.keyframes.back().T_map_body.translation - window.prior.pivot()) *
                         root.transpose().inverse();
  return spread * spread.transpose();
}

}  // namespace

std::optional<Matrix6> solve_window(Window& window, int max_iterations, const LandmarkTermOptions& options) {
  std::vector<WindowLandmark*> landmarks;
  for (WindowLandmark& landmark : window.landmarks) {
    if (landmark.confirmed && !landmark.observations.empty()) landmarks.push_back(&landmark);
  }
  std::optional<Matrix6> covariance;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    NormalEquations equations = without_landmarks(window.prior, window.keyframes);
    LandmarkElimination elimination(window.keyframes, window.prior.pivot(), options);
    for (std::size_t i = 0; i < landmarks.size(); ++i) {
      elimination.add(landmarks[i]->point, landmarks[i]->observations, equations);
      landmarks[i]->covariance = elimination.covariance(i);
    }

    std::optional<double> gain;
    const Eigen::VectorXd diagonal = equations.hessian.diagonal();
    for (const double damping : kDampings) {
      equations.hessian.diagonal() = diagonal * (1 + damping);
      const Factor factor(equations.hessian);
      if (factor.info() != Eigen::Success) continue;
      if (damping == 0) covariance = newest_covariance(window, factor);
      gain = try_step(window, landmarks, elimination, -factor.solve(equations.gradient), equations.cost, options);
      if (gain) break;
    }
    if (gain.value_or(0) < kSettledCost) break;
  }
  if (covariance && !covariance->allFinite()) return std::nullopt;
  return covariance;
}

}  // namespace cairn
