#pragma once

#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <Eigen/SparseCore>
#include <deque>

#include <optional>
#include <vector>
#include "core/batch/batch_state.hpp"

#include "core/places/marginal_covariances.hpp"

namespace cairn {

/// A mission's terms in Ceres, with the IMU and the wheels integrated at the present estimates.
class BatchProblem {
 public:
  /// Its parameters are those in `states`. All three must outlive it, and keep their shape meanwhile.
  BatchProblem(const std::vector<BatchRun>& runs, const MapGraph& graph, std::vector<RunState>& states);

  [[nodiscard]] ceres::Problem& problem() { return problem_; }
  [[nodiscard]] std::size_t loops() const { return loops_; }

  /// The lower triangle of J^T J with the landmarks eliminated: every pose in order, then the motions, then the
  /// cameras.
  Eigen::SparseMatrix<double> reduced_hessian();

 private:
  /// A landmark's terms. The first is its range hint.
  struct LandmarkBlocks {
    std::vector<ceres::ResidualBlockId> terms;
    std::vector<std::size_t> poses;  ///< Beside the terms after the first.
    std::vector<std::size_t> rigs;   ///< Likewise: indices into `rigs_`, or beyond it for one that is held.
  };

  void eliminate(const LandmarkBlocks& landmark, LowerBlocks& blocks) const;
  void add_rigs(RunState& state, bool are_learnt);
  void add_keyframes(RunId run);
  void add_landmarks(RunState& state, std::size_t first_pose);
  void add_loops();
  void add_prior(double* block, const Eigen::VectorXd& usual, const Eigen::VectorXd& sigmas);
  void add_relative_pose(PoseBlock& before, PoseBlock& after, const Pose& T_before_after, const Matrix6& information,
                         ceres::LossFunction* loss = nullptr);
  void tie_loosely(PoseBlock& before, PoseBlock& after);
  PoseBlock* pose_of(NodeId node);

  const std::vector<BatchRun>& runs_;
  const MapGraph& graph_;
  std::vector<RunState>& states_;
  ceres::HuberLoss observation_loss_;
  ceres::CauchyLoss loop_loss_;
  std::deque<PoseBlock> borrowed_;
  ceres::Problem problem_;
  std::vector<double*> poses_;
  std::vector<double*> motions_;
  std::vector<double*> rigs_;
  std::vector<LandmarkBlocks> landmarks_;
  std::vector<ceres::ResidualBlockId> other_terms_;
  std::size_t loops_ = 0;
};

}  // namespace cairn
