#pragma once

#include <Eigen/SparseCore>
#include <map>
#include <optional>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

/// The blocks of a symmetric matrix that are on or below its diagonal, by their first row and column.
class LowerBlocks {
 public:
  void add(Eigen::Index row, Eigen::Index column, const Eigen::MatrixXd& value) {
    if (const auto [block, is_new] = blocks_.try_emplace({row, column}, value); !is_new) block->second += value;
  }

  /// Leaves it empty.
  Eigen::SparseMatrix<double> take_matrix(Eigen::Index size);

 private:
  std::map<std::pair<Eigen::Index, Eigen::Index>, Eigen::MatrixXd> blocks_;
};

/// The covariance of each of the first `poses` blocks of six unknowns, from the Hessian J^T J with any landmarks
/// eliminated. Only its lower triangle is read, and those blocks must be in its pattern. Empty unless it is positive
/// definite.
///
/// This finds only those entries of the inverse that the Cholesky factor has (Takahashi's equations), at about the
/// cost of factoring. `ceres::Covariance` solves for whole columns, which grows with the square of the mission.
std::optional<std::vector<Matrix6>> marginal_covariances(Eigen::SparseMatrix<double>&& hessian, std::size_t poses);

}  // namespace cairn
