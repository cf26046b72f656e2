#include "core/places/marginal_covariances.hpp"

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <utility>

namespace cairn {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

/// Of the inverse of L D L^T: its diagonal, and its entries where L has one below its own.
struct SparseInverse {
  Eigen::VectorXd diagonal;
  Sparse lower;
};

SparseInverse invert(const Sparse& factor, const Eigen::VectorXd& pivots) {
  SparseInverse inverse{pivots.cwiseInverse(), factor};
  const int* const starts = factor.outerIndexPtr();
  const int* const rows = factor.innerIndexPtr();
  double* const entries = inverse.lower.valuePtr();
  // A column of L, spread out, and the product with it of the part of the inverse that is known by now.
  Eigen::VectorXd column = Eigen::VectorXd::Zero(pivots.size());
  Eigen::VectorXd product = column;
  for (Eigen::Index j = pivots.size() - 1; j >= 0; --j) {
    for (int at = starts[j]; at < starts[j + 1]; ++at) {
      column[rows[at]] = factor.valuePtr()[at];
      product[rows[at]] = column[rows[at]] * inverse.diagonal[rows[at]];
    }
    for (int at = starts[j]; at < starts[j + 1]; ++at) {
      const int k = rows[at];
      double sum = 0;
      for (int below = starts[k]; below < starts[k + 1]; ++below) {
        sum += entries[below] * column[rows[below]];
        product[rows[below]] += entries[below] * column[k];
      }
      product[k] += sum;
    }
    for (int at = starts[j]; at < starts[j + 1]; ++at) {
      entries[at] = -product[rows[at]];
      inverse.diagonal[j] += std::exchange(column[rows[at]], 0) * product[rows[at]];
    }
  }
  return inverse;
}

}  // namespace

Sparse LowerBlocks::take_matrix(Eigen::Index size) {
  Eigen::VectorXi lengths = Eigen::VectorXi::Zero(size);
  for (const auto& [at, value] : blocks_)
    lengths.segment(at.second, value.cols()).array() += static_cast<int>(value.rows());
  Sparse matrix(size, size);
  matrix.reserve(lengths);
  for (const auto& [at, value] : std::exchange(blocks_, {})) {
    for (Eigen::Index entry = 0; entry < value.size(); ++entry)
      matrix.insert(at.first + entry % value.rows(), at.second + entry / value.rows()) = value(entry);
  }
  matrix.makeCompressed();
  return matrix;
}

std::optional<std::vector<Matrix6>> marginal_covariances(const Sparse& hessian, std::size_t poses) {
  const Eigen::SimplicialLDLT<Sparse> factor(hessian);
  if (factor.info() != Eigen::Success || !(factor.vectorD().minCoeff() > 0)) return std::nullopt;
  const SparseInverse inverse = invert(factor.matrixL().nestedExpression(), factor.vectorD());
  std::vector<Matrix6> covariances(poses);
  const int* order = factor.permutationP().indices().data();
  for (Matrix6& covariance : covariances) {
    for (int row = 0; row < 6; ++row) {
      for (int column = 0; column < 6; ++column) {
        const auto [first, second] = std::minmax(order[row], order[column]);
        covariance(row, column) = row == column ? inverse.diagonal[first] : inverse.lower.coeff(second, first);
      }
    }
    order += 6;
  }
  return covariances;
}

}  // namespace cairn
