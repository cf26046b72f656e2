#include "core/multimap/window_solver.hpp"

#include <Eigen/Cholesky>

namespace cairn {
namespace {

/// A step that gains less than this, in squared sigmas over the whole window, was the last that mattered.
constexpr double kSettledCost = 30;
/// So was one that gained all that the linear equations foresaw, unless it gained more than this for each observation:
/// a keyframe that fits its window gains about one.
constexpr double kUsualGain = 10;
/// The covariance is that of the last linearisation, so the robust cost must have taken little weight from it.
constexpr double kFullWeight = 0.95;
/// Damping, as shares of the Hessian's diagonal. The first try is plain Gauss-Newton, which nearly always holds.
/// Directions that only the IMU knows are many orders weaker than the diagonal, hence the small ones.
constexpr std::array<double, 5> kDampings{0, 1e-7, 1e-5, 1e-3, 1e-1};

using Factor = Eigen::LLT<Eigen::MatrixXd>;

NormalEquations without_landmarks(const Window& window, const WindowState& state) {
  NormalEquations equations(state.size());
  window.prior.add_to(state, equations);
  for (std::size_t index = 1; index < window.keyframes.size(); ++index) window.add_link(index, state, equations);
  return equations;
}

/// Takes the step if it lowers the cost, and returns by how much.
std::optional<double> try_step(Window& window, std::span<WindowLandmark* const> landmarks, const LandmarkTerms& terms,
                               const Eigen::VectorXd& step, double old_cost) {
  WindowState state = window.state.stepped(step, window.prior.pivot());
  std::vector<Pose> motions(state.keyframes.size());
  for (std::size_t i = 0; i < motions.size(); ++i) {
    motions[i] = state.keyframes[i].T_local_body * window.state.keyframes[i].T_local_body.inverse();
  }
  const LandmarkTerms moved(state, window.prior.pivot());
  double cost = without_landmarks(window, state).cost;
  std::vector<AnchoredPoint> points(landmarks.size());
  for (std::size_t i = 0; i < landmarks.size(); ++i) {
    const WindowLandmark& landmark = *landmarks[i];
    points[i] =
        landmark.point.stepped(terms.step(i, step)).transformed(motions[landmark.observations.front().keyframe]);
    cost += moved.cost(points[i], landmark.observations);
  }
  if (!(cost <= old_cost + 1e-3)) return std::nullopt;
  window.state = std::move(state);
  for (std::size_t i = 0; i < landmarks.size(); ++i) landmarks[i]->point = points[i];
  return old_cost - cost;
}

WindowUncertainty newest_uncertainty(const Window& window, const Factor& factor, std::size_t reference) {
  // The last block of the factor is that of the newest keyframe and the rig, with everything else eliminated. The rows
  // of its inverse transposed give each part of the step in terms of independent unit errors.
  const Eigen::Index size = window.state.state_size;
  const Eigen::Index rig = window.state.rig_size;
  const Eigen::MatrixXd root =
      factor.matrixLLT().bottomRightCorner(size + rig, size + rig).triangularView<Eigen::Lower>();
  const Eigen::MatrixXd spread =
      root.triangularView<Eigen::Lower>().solve(Eigen::MatrixXd::Identity(size + rig, size + rig)).transpose();
  // The last unit errors alone move the rig, so this takes a derivative by them to one by the rig.
  const auto by_rig = [&](const Eigen::MatrixXd& d_errors) {
    RigJacobian d_rig = RigJacobian::Zero();
    d_rig.leftCols(rig) = d_errors.rightCols(rig).lazyProduct(root.bottomRightCorner(rig, rig).transpose());
    return d_rig;
  };
  const Pose& T_local_body = window.state.keyframes.back().T_local_body;
  const Matrix6 transport = error_transport(T_local_body.translation - window.prior.pivot());
  WindowUncertainty uncertainty;
  uncertainty.pose =
      transport * Matrix6(spread.topRows<6>().lazyProduct(spread.topRows<6>().transpose())) * transport.transpose();
  uncertainty.d_pose = by_rig(transport.lazyProduct(spread.topRows<6>()));
  uncertainty.rig_root.topLeftCorner(rig, rig) = spread.bottomRightCorner(rig, rig);

  // The motion between two keyframes is the difference of their steps. Solving for it directly keeps its digits,
  // where the difference of two covariances that have grown for hours would not.
  Eigen::MatrixXd parts = Eigen::MatrixXd::Zero(window.state.size(), 7);
  parts.block<6, 6>(window.state.offset(window.keyframes.size() - 1), 0) = transport.transpose();
  parts.block<6, 6>(window.state.offset(reference), 0) -= transport.transpose();
  parts(kTimeOffset, 6) = 1;
  parts = Eigen::MatrixXd(factor.matrixL().solve(parts));
  const auto given_rig = parts.topLeftCorner(window.state.rig_offset(), 6);
  const Quaternion to_reference = window.state.keyframes[reference].T_local_body.rotation.conjugate();
  uncertainty.since_reference = rotated(given_rig.transpose().lazyProduct(given_rig), to_reference);
  uncertainty.d_since_reference = RigDependentPose::turned(by_rig(parts.leftCols(6).transpose()), to_reference);
  if (size == kPoseSize) return uncertainty;

  const auto part = [&](int row) { return spread.middleRows<3>(row); };
  const auto worst = [](const Eigen::MatrixXd& rows) { return rows.rowwise().squaredNorm().maxCoeff(); };
  // What the accelerometer is taken to feel, were it at rest, errs with the tilt, its bias, its mounting and its gains.
  const Matrix3 attitude = T_local_body.rotation.toRotationMatrix();
  const auto& link = window.keyframes.back().link;
  const bool is_weightless = link && link->imu && link->imu->is_measured && link->imu->unmeasured_s > 0;
  const Vector3 up(0, 0, is_weightless ? 0 : kGravity);
  const Vector3 felt = attitude.transpose() * up;
  Eigen::MatrixXd force = skew(up).lazyProduct(part(3)) + attitude.lazyProduct(part(12));
  if (rig == kRigSize) {
    force += Matrix3(attitude * skew(felt)).lazyProduct(part(kInertialStateSize + kImuTurn)) -
             Matrix3(attitude * felt.asDiagonal()).lazyProduct(part(kInertialStateSize + kAccelGain));
  }
  uncertainty.inertial = {.velocity = worst(part(6)),
                          .turn_rate = worst(part(9)),
                          .acceleration = worst(force),
                          .time_offset = parts.col(6).squaredNorm()};
  return uncertainty;
}

}  // namespace

std::optional<WindowUncertainty> solve_window(Window& window, int max_iterations, std::size_t reference) {
  std::vector<WindowLandmark*> landmarks;
  std::size_t observations = 0;
  for (WindowLandmark& landmark : window.landmarks) {
    if (!landmark.confirmed || landmark.observations.empty()) continue;
    landmarks.push_back(&landmark);
    observations += landmark.observations.size();
  }
  std::optional<WindowUncertainty> uncertainty;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    NormalEquations equations = without_landmarks(window, window.state);
    LandmarkTerms terms(window.state, window.prior.pivot());
    terms.reserve(landmarks.size(), observations);
    for (std::size_t i = 0; i < landmarks.size(); ++i) {
      terms.add(landmarks[i]->point, landmarks[i]->observations, equations);
      landmarks[i]->covariance = terms.covariance(i);
    }

    std::optional<double> gain;
    bool is_settled = false;
    const Eigen::VectorXd diagonal = equations.hessian.diagonal();
    for (const double damping : kDampings) {
      equations.hessian.diagonal() = diagonal * (1 + damping);
      const Factor factor(equations.hessian);
      if (factor.info() != Eigen::Success) continue;
      if (damping == 0) uncertainty = newest_uncertainty(window, factor, reference);
      const Eigen::VectorXd step = -factor.solve(equations.gradient);
      gain = try_step(window, landmarks, terms, step, equations.cost);
      if (gain && damping == 0 && terms.newest_weight() > kFullWeight) {
        const double foreseen = terms.own_gain() - step.dot(equations.gradient);
        is_settled = *gain > foreseen - kSettledCost && *gain < kUsualGain * static_cast<double>(observations);
      }
      if (gain) break;
    }
    if (is_settled || gain.value_or(0) < kSettledCost) break;
  }
  if (uncertainty && uncertainty->pose.allFinite()) return uncertainty;
  ++window.failed_solves;
  return std::nullopt;
}

}  // namespace cairn
