#pragma once

#include <gtest/gtest.h>

#include <Eigen/Core>
#include <algorithm>
#include <functional>

namespace cairn {

/// Compares `analytic` with central differences of `function`, which takes a step from the point of linearisation.
inline testing::AssertionResult matches_numeric_jacobian(
    const Eigen::MatrixXd& analytic, const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& function,
    double tolerance = 1e-6, double step = 1e-6) {
  Eigen::MatrixXd numeric(analytic.rows(), analytic.cols());
  for (Eigen::Index column = 0; column < analytic.cols(); ++column) {
    const Eigen::VectorXd delta = Eigen::VectorXd::Unit(analytic.cols(), column) * step;
    numeric.col(column) = (function(delta) - function(-delta)) / (2 * step);
  }
  if ((analytic - numeric).norm() <= tolerance * std::max(1.0, numeric.norm())) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "analytic:\n" << analytic << "\nnumeric:\n" << numeric;
}

}  // namespace cairn
