#include "core/geometry/pose.hpp"

#include <cmath>

namespace cairn {
namespace {

/// Below this the closed forms lose digits, and the first terms of their series are exact enough.
constexpr double kSmallAngle = 1e-5;

}  // namespace

Quaternion rotation_exp(const Vector3& rotation_vector) {
  const double angle = rotation_vector.norm();
  const Vector3 axis_part = rotation_vector * (angle < kSmallAngle ? 0.5 : std::sin(angle / 2) / angle);
  return {std::cos(angle / 2), axis_part.x(), axis_part.y(), axis_part.z()};
}

Vector3 rotation_log(const Quaternion& rotation) {
  const double sine = rotation.vec().norm();
  const double scale = sine < kSmallAngle ? 2 : 2 * std::atan2(sine, std::abs(rotation.w())) / sine;
  return rotation.vec() * std::copysign(scale, rotation.w());
}

Matrix3 rotation_left_jacobian(const Vector3& a) {
  const double angle = a.norm();
  const Matrix3 cross = skew(a);
  if (angle < kSmallAngle) return Matrix3::Identity() + cross / 2;
  return Matrix3::Identity() + cross * ((1 - std::cos(angle)) / (angle * angle)) +
         cross * cross * ((angle - std::sin(angle)) / (angle * angle * angle));
}

Matrix3 rotation_left_jacobian_inverse(const Vector3& a) {
  const double angle = a.norm();
  const Matrix3 cross = skew(a);
  if (angle < kSmallAngle) return Matrix3::Identity() - cross / 2;
  return Matrix3::Identity() - cross / 2 + cross * cross * ((1 - angle / (2 * std::tan(angle / 2))) / (angle * angle));
}

Pose Pose::inverse() const { return {rotation.conjugate(), -(rotation.conjugate() * translation)}; }

Pose Pose::operator*(const Pose& other) const {
  return {(rotation * other.rotation).normalized(), *this * other.translation};
}

Pose perturbed(const Pose& pose, const Vector6& error) {
  return {(rotation_exp(error.tail<3>()) * pose.rotation).normalized(), pose.translation + error.head<3>()};
}

Vector6 pose_error(const Pose& to, const Pose& from) {
  Vector6 error;
  error << to.translation - from.translation, rotation_log(to.rotation * from.rotation.conjugate());
  return error;
}

Matrix6 error_transport(const Vector3& lever) {
  Matrix6 transport = Matrix6::Identity();
  transport.topRightCorner<3, 3>() = -skew(lever);
  return transport;
}

Pose interpolate(const Pose& from, const Pose& to, double fraction) {
  return perturbed(from, pose_error(to, from) * fraction);
}

}  // namespace cairn
