#include "core/estimators/multimap/motion_terms.hpp"

namespace cairn {

Vector6 link_residual(const MotionLink& link, const Pose& T_map_previous, const Pose& T_map_body, const Vector3& pivot,
                      Matrix6& d_residual_d_step) {
  Vector6 residual = pose_error(T_map_previous.inverse() * T_map_body, link.T_previous_body);
  const Matrix3 to_previous = T_map_previous.rotation.conjugate().toRotationMatrix();
  d_residual_d_step << to_previous, -to_previous * skew(T_map_body.translation - pivot), Matrix3::Zero(),
      rotation_left_jacobian_inverse(residual.tail<3>()) * to_previous;
  return residual;
}

void add_motion_terms(std::span<const WindowKeyframe> keyframes, std::size_t index, const Vector3& pivot,
                      NormalEquations& equations) {
  const WindowKeyframe& keyframe = keyframes[index];
  if (!keyframe.link) return;
  Matrix6 jacobian;
  const Vector6 residual =
      link_residual(*keyframe.link, keyframes[index - 1].T_map_body, keyframe.T_map_body, pivot, jacobian);
  const Matrix6 weighted = jacobian.transpose() * keyframe.link->information;
  const Matrix6 hessian = weighted * jacobian;
  const Eigen::Index before = NormalEquations::offset(index - 1);
  const Eigen::Index after = NormalEquations::offset(index);
  equations.hessian.block<6, 6>(before, before) += hessian;
  equations.hessian.block<6, 6>(after, after) += hessian;
  equations.hessian.block<6, 6>(after, before) -= hessian;
  equations.gradient.segment<6>(before) -= weighted * residual;
  equations.gradient.segment<6>(after) += weighted * residual;
  equations.cost += residual.dot(keyframe.link->information * residual);
}

}  // namespace cairn
