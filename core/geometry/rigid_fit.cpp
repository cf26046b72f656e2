#include "core/geometry/rigid_fit.hpp"

#include <Eigen/SVD>

namespace cairn {

Pose fit_rigid(std::span<const PointPair> pairs, std::span<const std::size_t> chosen) {
  if (chosen.empty()) return {};
  double total = 0;
  Vector3 before = Vector3::Zero();
  Vector3 after = Vector3::Zero();
  Matrix3 products = Matrix3::Zero();
  for (const std::size_t index : chosen) {
    const PointPair& pair = pairs[index];
    const double weight = 1 / (pair.sigma_m * pair.sigma_m);
    total += weight;
    before += weight * pair.before;
    after += weight * pair.after;
    products += weight * pair.before * pair.after.transpose();
  }
  const Eigen::JacobiSVD<Matrix3> svd(products - before * after.transpose() / total,
                                      Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix3 U = svd.matrixU();
  if (U.determinant() * svd.matrixV().determinant() < 0)
    U.col(2) *= -1;  // A mirror image fits better, but is no motion.
  const Quaternion rotation = Quaternion(Matrix3(U * svd.matrixV().transpose())).normalized();
  return {rotation, (before - rotation * after) / total};
}

}  // namespace cairn
