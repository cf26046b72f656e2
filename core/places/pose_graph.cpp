#include "core/places/pose_graph.hpp"

#include <ceres/loss_function.h>
#include <ceres/normal_prior.h>
#include <ceres/problem.h>
#include <ceres/sized_cost_function.h>
#include <ceres/solver.h>

#include <Eigen/Cholesky>
#include <algorithm>

#include "core/places/marginal_covariances.hpp"

namespace cairn {
namespace {

/// Neighbouring nodes share the error of their up directions, which comes from the accelerometer's bias.
constexpr double kTiltSigmaFactor = 5;
constexpr double kGaugeWeight = 1e5;

/// Each node's parameters are its error from where it stood; this takes a derivative by the error at the moved
/// pose to one by those parameters.
template <int Rows>
void write_jacobian(const Eigen::Matrix<double, Rows, 6>& d_error, const double* parameters, double* out) {
  if (out == nullptr) return;
  Eigen::Map<Eigen::Matrix<double, Rows, 6, Eigen::RowMajor>> jacobian(out);
  jacobian << d_error.template leftCols<3>(),
      d_error.template rightCols<3>() * rotation_left_jacobian(Vector3(parameters + 3));
}

Matrix6 whitening_of(const UncertainPose& pose) {
  const Matrix6 covariance = pose.covariance + Matrix6::Identity() * 1e-12;
  return Matrix6(covariance.llt().matrixL()).inverse();
}

/// Its blocks are the two nodes' errors, and if it depends on the rig, the change of that in unit errors.
class EdgeCost final : public ceres::CostFunction {
 public:
  EdgeCost(const MapGraph& graph, const GraphEdge& edge)
      : graph_(graph),
        edge_(edge),
        T_from_to_(graph.motion(edge).T_from_to.given.pose),
        whitening_(whitening_of(edge.T_from_to)) {
    set_num_residuals(6);
    *mutable_parameter_block_sizes() = {6, 6};
    if (edge.rig) mutable_parameter_block_sizes()->push_back(kRigSize);
  }

  bool Evaluate(const double* const* errors, double* residuals, double** jacobians) const override {
    Matrix6 d_from;
    Matrix6 d_to;
    Vector6::Map(residuals) =
        whitening_ * edge_residual(T_from_to_, perturbed(graph_.nodes[edge_.from].T_map_body, Vector6(errors[0])),
                                   perturbed(graph_.nodes[edge_.to].T_map_body, Vector6(errors[1])), d_from, d_to);
    if (const auto& rig = edge_.rig) {
      using Rows = Eigen::Matrix<double, 6, kRigSize, Eigen::RowMajor>;
      const RigJacobian d_rig = -whitening_.lazyProduct(rig->d_motion.cast<double>());
      const RigJacobian d_change = d_rig.lazyProduct(graph_.rigs[rig->epoch].root);
      Vector6::Map(residuals) += d_change.lazyProduct(RigVector(errors[2]));
      if (jacobians != nullptr && jacobians[2] != nullptr) Rows::Map(jacobians[2]) = d_change;
    }
    if (jacobians == nullptr) return true;
    write_jacobian<6>(whitening_ * d_from, errors[0], jacobians[0]);
    write_jacobian<6>(whitening_ * d_to, errors[1], jacobians[1]);
    return true;
  }

 private:
  const MapGraph& graph_;
  const GraphEdge& edge_;
  Pose T_from_to_;
  Matrix6 whitening_;
};

class TiltCost final : public ceres::SizedCostFunction<2, 6> {
 public:
  TiltCost(const Pose& start, const UpDirection& up)
      : start_(start), up_(up.direction), weight_(1 / (kTiltSigmaFactor * std::max(up.sigma_rad, 1e-5))) {}

  bool Evaluate(const double* const* errors, double* residuals, double** jacobians) const override {
    Eigen::Matrix<double, 2, 6> d_pose;
    Vector2::Map(residuals) = weight_ * tilt_residual(up_, perturbed(start_, Vector6(errors[0])), d_pose);
    if (jacobians != nullptr) write_jacobian<2>(weight_ * d_pose, errors[0], jacobians[0]);
    return true;
  }

 private:
  const Pose& start_;
  Vector3 up_;
  double weight_;
};

/// Holds a node's position and heading.
class GaugeCost final : public ceres::SizedCostFunction<4, 6> {
 public:
  bool Evaluate(const double* const* errors, double* residuals, double** jacobians) const override {
    Eigen::Matrix<double, 4, 6, Eigen::RowMajor> held =
        Eigen::Matrix<double, 4, 6, Eigen::RowMajor>::Identity() * kGaugeWeight;
    std::swap(held(3, 3), held(3, 5));
    Eigen::Vector4d::Map(residuals) = held * Vector6(errors[0]);
    if (jacobians != nullptr && jacobians[0] != nullptr) std::copy_n(held.data(), held.size(), jacobians[0]);
    return true;
  }
};

void add_nodes(const MapGraph& graph, const std::vector<bool>& chosen, std::vector<Vector6>& errors,
               ceres::Problem& problem) {
  bool is_held = false;
  bool is_levelled = false;
  for (std::size_t id = 0; id < errors.size(); ++id) {
    if (!chosen[id]) continue;
    const GraphNode& node = graph.nodes[id];
    problem.AddParameterBlock(errors[id].data(), 6);
    if (node.run == kBorrowedRun) {
      problem.SetParameterBlockConstant(errors[id].data());
      is_held = true;
    } else if (node.up) {
      problem.AddResidualBlock(new TiltCost(node.T_map_body, *node.up), nullptr, errors[id].data());
      is_levelled = true;
    }
  }
  if (is_held) return;
  double* first = errors[std::find(chosen.begin(), chosen.end(), true) - chosen.begin()].data();
  if (is_levelled) {
    problem.AddResidualBlock(new GaugeCost, nullptr, first);
  } else {
    problem.SetParameterBlockConstant(first);
  }
}

struct GraphProblem {
  GraphProblem(const MapGraph& graph, const std::vector<bool>& chosen, std::size_t first_firm_edge);

  std::vector<RigVector> rig_changes;
  std::vector<Vector6> errors;
  ceres::Problem problem;
};

GraphProblem::GraphProblem(const MapGraph& graph, const std::vector<bool>& chosen, std::size_t first_firm_edge)
    : rig_changes(graph.rigs.size(), RigVector::Zero()), errors(graph.nodes.size(), Vector6::Zero()) {
  add_nodes(graph, chosen, errors, problem);
  for (std::size_t index = 0; index < graph.edges.size(); ++index) {
    const GraphEdge& edge = graph.edges[index];
    if (edge.is_dropped || !chosen[edge.from]) continue;
    const bool is_robust = edge.kind == EdgeKind::kLoop && index < first_firm_edge;
    std::vector<double*> blocks{errors[edge.from].data(), errors[edge.to].data()};
    if (edge.rig && !problem.HasParameterBlock(blocks.emplace_back(rig_changes[edge.rig->epoch].data()))) {
      problem.AddResidualBlock(new ceres::NormalPrior(RigMatrix::Identity(), RigVector::Zero()), nullptr,
                               blocks.back());
    }
    problem.AddResidualBlock(new EdgeCost(graph, edge), is_robust ? new ceres::CauchyLoss(kLoopKneeSigmas) : nullptr,
                             blocks);
  }
}

bool solve(MapGraph& graph, const std::vector<bool>& chosen, std::size_t first_firm_edge) {
  auto [rig_changes, errors, problem] = GraphProblem(graph, chosen, first_firm_edge);
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;  // It starts no threads, and repeats exactly.
  options.initial_trust_region_radius = 1e12;  // A long chain bends far more easily than it stretches.
  options.max_num_iterations = 25;
  options.function_tolerance = 1e-4;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) return false;
  for (std::size_t id = 0; id < errors.size(); ++id) {
    if (!errors[id].isZero(0)) graph.nodes[id].T_map_body = perturbed(graph.nodes[id].T_map_body, errors[id]);
  }
  return true;
}

/// J^T J, with the parameters in the order of `blocks`. The whole Jacobian would take several times the memory.
std::optional<LowerBlocks> hessian_of(const ceres::Problem& problem, const std::vector<double*>& blocks) {
  std::map<const double*, Eigen::Index> firsts;
  Eigen::Index size = 0;
  for (const double* block : blocks) firsts[block] = std::exchange(size, size + problem.ParameterBlockSize(block));
  std::vector<ceres::ResidualBlockId> terms;
  problem.GetResidualBlocks(&terms);
  LowerBlocks hessian;
  for (const ceres::ResidualBlockId term : terms) {
    std::vector<double*> own;
    problem.GetParameterBlocksForResidualBlock(term, &own);
    Eigen::VectorXd residual(problem.GetCostFunctionForResidualBlock(term)->num_residuals());
    std::vector<ceres::Matrix> slopes(own.size());
    std::vector<double*> jacobians(own.size());
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (!firsts.contains(own[i])) continue;
      slopes[i].resize(residual.size(), problem.ParameterBlockSize(own[i]));
      jacobians[i] = slopes[i].data();
    }
    double cost = 0;
    if (!problem.EvaluateResidualBlock(term, /*apply_loss_function=*/true, &cost, residual.data(), jacobians.data()))
      return std::nullopt;
    for (std::size_t i = 0; i < own.size(); ++i) {
      for (std::size_t j = 0; j < own.size(); ++j) {
        if (jacobians[i] != nullptr && jacobians[j] != nullptr && firsts[own[j]] <= firsts[own[i]])
          hessian.add(firsts[own[i]], firsts[own[j]], slopes[i].transpose().lazyProduct(slopes[j]));
      }
    }
  }
  return hessian;
}

}  // namespace

Vector6 edge_residual(const Pose& T_from_to, const Pose& T_map_from, const Pose& T_map_to, Matrix6& d_from,
                      Matrix6& d_to) {
  Vector6 residual = pose_error(T_map_from.inverse() * T_map_to, T_from_to);
  const Matrix3 to_from = T_map_from.rotation.conjugate().toRotationMatrix();
  d_to << to_from, Matrix3::Zero(), Matrix3::Zero(), rotation_left_jacobian_inverse(residual.tail<3>()) * to_from;
  d_from = -d_to * error_transport(T_map_to.translation - T_map_from.translation);
  return residual;
}

Vector2 tilt_residual(const Vector3& up, const Pose& T_map_body, Eigen::Matrix<double, 2, 6>& d_pose) {
  const Vector3 in_map = T_map_body.rotation * up;
  d_pose << Matrix23::Zero(), -skew(in_map).topRows<2>();
  return in_map.head<2>();
}

GraphSolution solve_pose_graph(MapGraph& graph, const std::vector<bool>& chosen, std::size_t first_new_edge) {
  if (first_new_edge < graph.edges.size()) solve(graph, chosen, first_new_edge);
  if (!solve(graph, chosen, graph.edges.size())) return {{}, true};
  std::vector<std::size_t> dropped;
  for (std::size_t index = 0; index < graph.edges.size(); ++index) {
    GraphEdge& edge = graph.edges[index];
    if (edge.is_dropped || edge.kind != EdgeKind::kLoop || !chosen[edge.from]) continue;
    const Pose T_from_to = graph.nodes[edge.from].T_map_body.inverse() * graph.nodes[edge.to].T_map_body;
    const UncertainPose measured = graph.whole(graph.motion(edge));
    edge.is_dropped = (whitening_of(measured) * pose_error(T_from_to, measured.pose)).norm() > kLoopDropSigmas;
    if (edge.is_dropped) dropped.push_back(index);
  }
  return {dropped, !dropped.empty() && !solve(graph, chosen, graph.edges.size())};
}

bool find_node_covariances(MapGraph& graph) {
  auto [rig_changes, errors, problem] =
      GraphProblem(graph, std::vector<bool>(graph.nodes.size(), true), graph.edges.size());
  std::vector<double*> blocks;
  for (Vector6& error : errors) {
    if (!problem.IsParameterBlockConstant(error.data())) blocks.push_back(error.data());
  }
  std::vector<Matrix6> covariances(blocks.size());
  if (!blocks.empty()) {
    for (RigVector& change : rig_changes) {
      if (problem.HasParameterBlock(change.data())) blocks.push_back(change.data());
    }
    const auto size =
        static_cast<Eigen::Index>(6 * covariances.size() + kRigSize * (blocks.size() - covariances.size()));
    auto hessian = hessian_of(problem, blocks);
    auto found = hessian ? marginal_covariances(hessian->take_matrix(size), covariances.size()) : std::nullopt;
    if (!found) return false;
    covariances = std::move(*found);
  }
  auto next = covariances.begin();
  for (std::size_t id = 0; id < errors.size(); ++id) {
    const bool is_held = problem.IsParameterBlockConstant(errors[id].data());
    graph.nodes[id].covariance = is_held ? Matrix6(Matrix6::Identity() / (kGaugeWeight * kGaugeWeight)) : *next++;
  }
  return true;
}

}  // namespace cairn
