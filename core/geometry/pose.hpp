#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <numbers>

namespace cairn {

using Vector2 = Eigen::Vector2d;
using Vector3 = Eigen::Vector3d;
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix2 = Eigen::Matrix2d;
using Matrix3 = Eigen::Matrix3d;
using Matrix6 = Eigen::Matrix<double, 6, 6>;
using Matrix23 = Eigen::Matrix<double, 2, 3>;
using Quaternion = Eigen::Quaterniond;

constexpr double radians(double angle_deg) { return angle_deg * std::numbers::pi / 180; }
constexpr double degrees(double angle_rad) { return angle_rad * 180 / std::numbers::pi; }

/// The matrix for which `skew(a) * b == a.cross(b)`.
inline Matrix3 skew(const Vector3& a) {
  Matrix3 m;
  m << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return m;
}

/// The rotation by `|rotation_vector|` radians about that vector.
Quaternion rotation_exp(const Vector3& rotation_vector);

/// The inverse of `rotation_exp`, with an angle of at most pi.
Vector3 rotation_log(const Quaternion& rotation);

/// J for which exp(a + d) = exp(J d) exp(a), to first order in d. The right Jacobian is that of -a.
Matrix3 rotation_left_jacobian(const Vector3& a);
Matrix3 rotation_left_jacobian_inverse(const Vector3& a);

/// A rigid transform. A variable named `T_a_b` takes points from frame b to frame a.
struct Pose {
  Quaternion rotation = Quaternion::Identity();
  Vector3 translation = Vector3::Zero();

  [[nodiscard]] Pose inverse() const;
  [[nodiscard]] bool is_finite() const { return rotation.coeffs().allFinite() && translation.allFinite(); }
  Pose operator*(const Pose& other) const;
  Vector3 operator*(const Vector3& point) const { return rotation * point + translation; }
};

/// Pose errors and covariances are position then rotation, along the parent frame's axes, turning about the
/// pose's own origin: this moves the position by `error.head(3)` and turns the attitude by `error.tail(3)`.
Pose perturbed(const Pose& pose, const Vector6& error);

/// The error for which `perturbed(from, error)` is `to`.
Vector6 pose_error(const Pose& to, const Pose& from);

/// Takes the error of a pose to that of a point fixed to it, `lever` away along the parent frame's axes.
Matrix6 error_transport(const Vector3& lever);

/// `from` at 0 and `to` at 1, along a straight line and the shortest turn.
Pose interpolate(const Pose& from, const Pose& to, double fraction);

}  // namespace cairn
