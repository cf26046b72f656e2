#pragma once

#include <Eigen/Core>
#include <functional>

namespace cairn {

/// Up to this size, vectors and matrices need no heap.
constexpr int kMostSigmaAxes = 18;
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostSigmaAxes, 1>;
using SmallMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMostSigmaAxes, kMostSigmaAxes>;

/// Takes a step from the mean of its argument.
using StepFunction = std::function<SmallVector(const SmallVector&)>;

/// A function as `mean + slope * step`, plus noise with the covariance `misfit`.
struct LinearModel {
  SmallVector mean;
  SmallMatrix slope;
  SmallMatrix misfit;
};

/// As the extended Kalman filter sees it: the value and the derivative at the mean, by central differences.
LinearModel tangent_model(const StepFunction& function, Eigen::Index size);

/// The scaled unscented transform (Julier and Uhlmann), with Herath's alpha = 0.001, beta = 2 and kappa = 0. The model
/// has the mean, covariance and cross-covariance of the sigma points' images. `covariance` may be singular.
LinearModel unscented_model(const StepFunction& function, const SmallMatrix& covariance);

}  // namespace cairn
