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

/// Eigen's own ordering would copy the whole matrix four times over. This keeps each six unknowns together.
Eigen::PermutationMatrix<Eigen::Dynamic> order_by_blocks(const Sparse& hessian) {
  const auto size = static_cast<int>(hessian.cols());
  std::vector<Eigen::Triplet<double>> ties;
  for (int column = 0; column < size; ++column) {
    for (Sparse::InnerIterator entry(hessian, column); entry; ++entry) {
      if (entry.row() % 6 == 0 || entry.row() == column) ties.emplace_back(entry.row() / 6, column / 6, 1);
    }
  }
  Sparse pattern((size + 5) / 6, (size + 5) / 6);
  pattern.setFromTriplets(ties.begin(), ties.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> blocks;
  Eigen::AMDOrdering<int>()(pattern, blocks);
  Eigen::PermutationMatrix<Eigen::Dynamic> order(size);
  int next = 0;
  for (const int block : blocks.indices()) {
    for (int index = 6 * block; index < std::min(6 * block + 6, size); ++index) order.indices()[index] = next++;
  }
  return order;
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

std::optional<std::vector<Matrix6>> marginal_covariances(Sparse&& hessian, std::size_t poses) {
  const auto permutation = order_by_blocks(hessian);
  Sparse ordered(hessian.rows(), hessian.cols());
  ordered.selfadjointView<Eigen::Upper>() = hessian.selfadjointView<Eigen::Lower>().twistedBy(permutation);
  Sparse().swap(hessian);
  const Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> factor(ordered);
  Sparse().swap(ordered);
  if (factor.info() != Eigen::Success || !(factor.vectorD().minCoeff() > 0)) return std::nullopt;
  const SparseInverse inverse = invert(factor.matrixL().nestedExpression(), factor.vectorD());
  std::vector<Matrix6> covariances(poses);
  const int* order = permutation.indices().data();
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
