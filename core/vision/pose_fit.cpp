#include "core/vision/pose_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "core/geometry/hot_path.hpp"

namespace cairn {

CAIRN_FLAT std::optional<Vector2> match_residual(const PointMatch& match, const Viewpoint& view,
                                                 Eigen::Matrix<double, 2, 6>* d_residual_d_pose) {
  const double inverse_range = match.point.inverse_range;
  const Vector3 from_body = match.point.seen_from(view.position);
  Matrix23 d_seen;
  const auto error = match.ray.residual(view.rotation.transpose() * from_body - inverse_range * match.ray.origin,
                                        d_residual_d_pose != nullptr ? &d_seen : nullptr);
  if (!error) return std::nullopt;
  if (d_residual_d_pose != nullptr) {
    const Matrix23 d_from_body = match.whitening * d_seen * view.rotation.transpose();
    d_residual_d_pose->leftCols<3>() = -inverse_range * d_from_body;
    d_residual_d_pose->rightCols<3>() = d_from_body * skew(from_body);
  }
  return match.whitening * *error;
}

CAIRN_HOT void weigh(PointMatch& match, const Viewpoint& view) {
  const Vector3 eye = view.position + view.rotation * match.ray.origin;
  const Matrix23 d_point = match.ray.to_pixels * view.rotation.transpose() * match.point.d_seen_d_step(eye) /
                           match.point.seen_from(eye).norm();
  match.whitening = whitening(match.pixel_covariance + d_point * match.point_covariance * d_point.transpose());
}

CAIRN_HOT PoseFit fit_pose(std::span<const PointMatch* const> matches, const PosePrior& prior, const Pose& start,
                           int iterations, double robust_sigmas) {
  constexpr double kSettled = 0.25;  // The step's squared length in standard deviations.
  PoseFit fit{start, prior.information};
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const Viewpoint view(fit.T_map_body);
    Matrix6 hessian = prior.information;
    Vector6 gradient = prior.information * pose_error(fit.T_map_body, prior.T_map_body);
    for (const PointMatch* match : matches) {
      Eigen::Matrix<double, 2, 6> jacobian;
      const auto residual = match_residual(*match, view, &jacobian);
      if (!residual) continue;
      const Eigen::Matrix<double, 6, 2> weighted =
          jacobian.transpose() * std::min(1.0, robust_sigmas / residual->norm());
      hessian.noalias() += weighted * jacobian;
      gradient.noalias() += weighted * *residual;
    }
    const Eigen::LLT<Matrix6> factor(hessian);
    const Vector6 step = -factor.solve(gradient);
    if (factor.info() != Eigen::Success || !step.allFinite()) break;
    fit = {perturbed(fit.T_map_body, step), hessian};
    if (-step.dot(gradient) < kSettled) break;
  }
  return fit;
}

}  // namespace cairn
