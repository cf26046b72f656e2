#include "core/motion/agreement.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

/// In squared sigmas: three times what a sound sensor's innovation has on average is forgiven, and so much more in all
/// is a conflict. By chance either test would fail less than once in a million intervals.
constexpr double kForgiven = 9;
constexpr double kConflict = 31;
constexpr double kCalmTrend = 4;
constexpr double kTrendMemory = 0.85;  ///< For each interval: about a second.
constexpr double kPlausibleSigmas = 4;

}  // namespace

Agreement::Errors Agreement::stacked(const Sigmas& sigmas) {
  Errors all;
  all << sigmas.bias, sigmas.gain.col(0), sigmas.gain.col(1), sigmas.gain.col(2), sigmas.own;
  return all;
}

Agreement::Agreement(const Sigmas& first, const Sigmas& walk)
    : first_sigma_(stacked(first)),
      walk_(stacked(walk).cwiseAbs2()),
      covariance_(first_sigma_.cwiseAbs2().asDiagonal()) {}

double Agreement::advance(TimeNs time) {
  const double dt = std::max(to_seconds(time - time_.value_or(time)), 0.0);
  time_ = time;
  covariance_.diagonal() += walk_ * dt;
  return dt;
}

void Agreement::move_own(const Matrix3& transition, const Vector3& change, const Matrix3& covariance) {
  errors_.tail<3>() = (transition * own() + change).eval();
  covariance_.bottomRows<3>() = transition.lazyProduct(covariance_.bottomRows<3>()).eval();
  covariance_.rightCols<3>() = covariance_.rightCols<3>().lazyProduct(transition.transpose()).eval();
  covariance_.bottomRightCorner<3, 3>() += covariance;
}

bool Agreement::hear(const Vector3& error, const Vector3& seen, const Matrix3& d_own, const Matrix3& noise) {
  const Matrix3 one = Matrix3::Identity();
  Eigen::Matrix<double, 3, kSize> slope;
  slope << one, one * seen.x(), one * seen.y(), one * seen.z(), d_own;
  innovation_ = error - slope.leftCols<kSize - 3>().lazyProduct(errors_.head<kSize - 3>());
  const Eigen::Matrix<double, 3, kSize> shared = slope.lazyProduct(covariance_);
  const Matrix3 whitening = Matrix3(Matrix3(shared.lazyProduct(slope.transpose()) + noise).llt().matrixL()).inverse();
  const Vector3 sigmas = whitening * innovation_;
  if (!sigmas.allFinite()) return false;
  const Eigen::Matrix<double, 3, kSize> gain = whitening.lazyProduct(shared);
  errors_ += gain.transpose().lazyProduct(sigmas);
  covariance_ -= gain.transpose().lazyProduct(gain);

  ++heard_;
  misfit_ += sigmas.squaredNorm();
  scatter_ = std::max(scatter_ + sigmas.squaredNorm() - kForgiven, 0.0);
  trend_ = trend_ * kTrendMemory + sigmas * std::sqrt(1 - kTrendMemory * kTrendMemory);
  return scatter_ < kConflict && trend_.squaredNorm() < kConflict && is_plausible();
}

bool Agreement::is_calm() const { return scatter_ == 0 && trend_.squaredNorm() < kCalmTrend; }

bool Agreement::is_plausible() const {
  return (errors_.cwiseAbs() - kPlausibleSigmas * first_sigma_).head<kSize - 3>().maxCoeff() <= 0;
}

}  // namespace cairn
