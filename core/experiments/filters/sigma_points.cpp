#include "core/experiments/filters/sigma_points.hpp"

#include <cmath>

namespace cairn {
namespace {

/// The lower Cholesky factor, with each pivot kept above what rounding leaves of it.
SmallMatrix square_root(const SmallMatrix& covariance) {
  const Eigen::Index size = covariance.rows();
  SmallMatrix root = SmallMatrix::Zero(size, size);
  for (Eigen::Index column = 0; column < size; ++column) {
    for (Eigen::Index row = column; row < size; ++row) {
      double rest = covariance(row, column);
      for (Eigen::Index done = 0; done < column; ++done) rest -= root(row, done) * root(column, done);
      root(row, column) = row == column ? std::sqrt(std::max(rest, 0.0) + 1e-9 * covariance(row, row) + 1e-12)
                                        : rest / root(column, column);
    }
  }
  return root;
}

}  // namespace

LinearModel tangent_model(const StepFunction& function, Eigen::Index size) {
  constexpr double kStep = 1e-6;
  const SmallVector centre = function(SmallVector::Zero(size));
  LinearModel model{centre, SmallMatrix(centre.size(), size), SmallMatrix::Zero(centre.size(), centre.size())};
  for (Eigen::Index axis = 0; axis < size; ++axis) {
    const SmallVector step = SmallVector::Unit(size, axis) * kStep;
    model.slope.col(axis) = (function(step) - function(-step)) / (2 * kStep);
  }
  return model;
}

LinearModel unscented_model(const StepFunction& function, const SmallMatrix& covariance) {
  constexpr double kAlpha = 1e-3;
  constexpr double kBeta = 2;
  const Eigen::Index size = covariance.rows();
  const double reach = kAlpha * std::sqrt(static_cast<double>(size));
  const SmallMatrix root = square_root(covariance);
  const SmallVector centre = function(SmallVector::Zero(size));
  LinearModel model{centre, SmallMatrix(centre.size(), size), SmallMatrix::Zero(centre.size(), centre.size())};

  // The weighted sums, split into what is odd in each pair of points and what is even, so that no huge weights cancel.
  SmallVector shift = SmallVector::Zero(centre.size());
  for (Eigen::Index axis = size - 1; axis >= 0; --axis) {
    const SmallVector ahead = function(root.col(axis) * reach) - centre;
    const SmallVector behind = function(root.col(axis) * -reach) - centre;
    const SmallVector even = (ahead + behind) / (2 * reach);
    shift += even / reach;
    model.misfit += even.lazyProduct(even.transpose());
    SmallVector odd = (ahead - behind) / (2 * reach);
    for (Eigen::Index later = axis + 1; later < size; ++later) odd -= model.slope.col(later) * root(later, axis);
    model.slope.col(axis) = odd / root(axis, axis);
  }
  model.mean += shift;
  model.misfit += (kBeta - kAlpha * kAlpha) * shift.lazyProduct(shift.transpose());
  return model;
}

}  // namespace cairn
