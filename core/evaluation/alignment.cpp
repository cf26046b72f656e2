#include "core/evaluation/alignment.hpp"

#include <Eigen/SVD>

namespace cairn {

// Written out, as `Eigen::umeyama` loses the rotation where the scale is zero or undefined.
Similarity fit_alignment(const std::vector<PosePair>& pairs, Alignment alignment) {
  if (alignment == Alignment::kNone) return {};
  const auto count = static_cast<double>(pairs.size());
  Vector3 estimate_mean = Vector3::Zero();
  Vector3 truth_mean = Vector3::Zero();
  for (const PosePair& pair : pairs) {
    estimate_mean += pair.estimate.translation / count;
    truth_mean += pair.truth.translation / count;
  }
  Matrix3 covariance = Matrix3::Zero();
  double estimate_variance = 0;
  for (const PosePair& pair : pairs) {
    const Vector3 estimate = pair.estimate.translation - estimate_mean;
    covariance += (pair.truth.translation - truth_mean) * estimate.transpose() / count;
    estimate_variance += estimate.squaredNorm() / count;
  }
  const Eigen::JacobiSVD<Matrix3> svd(covariance, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const Vector3 signs(1, 1, svd.matrixU().determinant() * svd.matrixV().determinant() < 0 ? -1 : 1);
  const Matrix3 rotation = svd.matrixU() * signs.asDiagonal() * svd.matrixV().transpose();

  constexpr double kStillM2 = 1e-18;
  const double shared_variance = (rotation.transpose() * covariance).trace();
  const bool scalable = alignment == Alignment::kSim3 && estimate_variance > kStillM2 && shared_variance > kStillM2;
  const double scale = scalable ? shared_variance / estimate_variance : 1;
  return {{Quaternion(rotation).normalized(), truth_mean - scale * rotation * estimate_mean}, scale};
}

}  // namespace cairn
