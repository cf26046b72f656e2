#pragma once

#include "core/geometry/pose.hpp"

namespace cairn {

/// What a wrong scale adds to the error of the position. A particle takes its landmarks' errors as independent, so its
/// proposals know nothing of the one that they share. That error stretches every step alike until the wheels mend it,
/// and they leave their own in its place.
class ScaleError {
 public:
  /// Both are shares of the true scale.
  ScaleError(double map_sigma, double wheels_sigma) {
    covariance_(kMap, kMap) = map_sigma * map_sigma;
    covariance_(kWheels, kWheels) = wheels_sigma * wheels_sigma;
  }

  /// After a `step` that was measured against the map, in which the map's scale gained `variance`, and then went
  /// `gain` of the way to the wheels'.
  void advance(const Vector3& step, double variance, double gain) {
    Covariance transition = Covariance::Identity();
    transition.block<3, 1>(0, kMap) = step;
    transition(kMap, kMap) = 1 - gain;
    transition(kMap, kWheels) = gain;
    covariance_ = transition * covariance_ * transition.transpose();
    covariance_(kMap, kMap) += variance;
  }

  [[nodiscard]] Matrix3 position_covariance() const { return covariance_.topLeftCorner<3, 3>(); }

 private:
  /// Of the position, the map's scale and the wheels'.
  using Covariance = Eigen::Matrix<double, 5, 5>;
  static constexpr int kMap = 3;
  static constexpr int kWheels = 4;

  Covariance covariance_ = Covariance::Zero();
};

}  // namespace cairn
