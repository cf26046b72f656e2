#include "core/geometry/uncertain_pose.hpp"

namespace cairn {
namespace {

Matrix6 transported(const Matrix6& covariance, const Vector3& lever) {
  const Matrix6 transport = error_transport(lever);
  return transport * covariance * transport.transpose();
}

}  // namespace

Matrix6 rotated(const Matrix6& covariance, const Quaternion& rotation) {
  Matrix6 turn = Matrix6::Zero();
  turn.topLeftCorner<3, 3>() = turn.bottomRightCorner<3, 3>() = rotation.toRotationMatrix();
  return turn * covariance * turn.transpose();
}

UncertainPose compose(const UncertainPose& T_a_b, const UncertainPose& T_b_c) {
  return {T_a_b.pose * T_b_c.pose, transported(T_a_b.covariance, T_a_b.pose.rotation * T_b_c.pose.translation) +
                                       rotated(T_b_c.covariance, T_a_b.pose.rotation)};
}

UncertainPose invert(const UncertainPose& T_a_b) {
  // The same error, taken at the other origin and along the other axes.
  const Pose T_b_a = T_a_b.pose.inverse();
  return {T_b_a, rotated(transported(T_a_b.covariance, -T_a_b.pose.translation), T_b_a.rotation)};
}

}  // namespace cairn
