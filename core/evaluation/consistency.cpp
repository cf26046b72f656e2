#include "core/evaluation/consistency.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace cairn {
namespace {

/// The lower incomplete gamma function over the complete one, by its power series.
double chi_square_probability(double value, int degrees_of_freedom) {
  const double a = degrees_of_freedom / 2.0;
  const double x = value / 2;
  double term = 1;
  double sum = 1;
  for (int n = 1; term > 1e-16 * sum; ++n) {
    term *= x / (a + n);
    sum += term;
  }
  return sum * std::exp(a * std::log(x) - x - std::lgamma(a + 1));
}

}  // namespace

std::optional<Nees> nees(const Pose& estimate, const Matrix6& covariance, const Pose& truth) {
  const Eigen::LLT<Matrix6> factor(covariance);
  if (factor.info() != Eigen::Success) return std::nullopt;
  const Vector6 error = pose_error(truth, estimate);
  const Vector6 whitened = factor.matrixL().solve(error);
  const Matrix3 of_rotation = covariance.bottomRightCorner<3, 3>();
  const Nees result{whitened.squaredNorm(), whitened.head<3>().squaredNorm(),
                    error.tail<3>().dot(of_rotation.inverse() * error.tail<3>())};
  return std::isfinite(result.pose + result.rotation) ? std::optional(result) : std::nullopt;
}

Nees mean_nees(std::span<const Nees> values) {
  const auto count = static_cast<double>(values.size());
  Nees mean;
  for (const Nees& value : values) {
    mean.pose += value.pose / count;
    mean.position += value.position / count;
    mean.rotation += value.rotation / count;
  }
  return mean;
}

Pose odom_from_first_pose(const Pose& T_odom_body, const Pose& T_world_body, bool is_levelled) {
  Quaternion rotation = T_odom_body.rotation * T_world_body.rotation.conjugate();
  // The turn about z that leaves a pure tilt. Unlike a heading, it is well defined however the body's axes lie.
  if (is_levelled) rotation = rotation_exp({0, 0, 2 * std::atan2(rotation.z(), rotation.w())});
  return {rotation, T_odom_body.translation - rotation * T_world_body.translation};
}

double chi_square_quantile(double probability, int degrees_of_freedom) {
  constexpr int kHalvings = 60;
  double low = 0;
  double high = degrees_of_freedom + 10 * std::sqrt(2.0 * degrees_of_freedom) + 50;
  for (int halving = 0; halving < kHalvings; ++halving) {
    const double middle = (low + high) / 2;
    (chi_square_probability(middle, degrees_of_freedom) < probability ? low : high) = middle;
  }
  return high;
}

NeesBand nees_band(int degrees_of_freedom, int runs) {
  return {chi_square_quantile(0.025, degrees_of_freedom * runs) / runs,
          chi_square_quantile(0.975, degrees_of_freedom * runs) / runs};
}

}  // namespace cairn
