#pragma once

#include "core/geometry/pose.hpp"

namespace cairn {

/// A point held by direction and inverse range, so that infinity is an ordinary value and its error is close to
/// Gaussian even at a short baseline.
///
/// A step, or an error, is a vector: its part across `direction` turns the direction, in radians, and its part
/// along `direction` adds to the inverse range.
struct AnchoredPoint {
  Vector3 anchor = Vector3::Zero();      ///< Where a camera stood that saw it.
  Vector3 direction = Vector3::UnitX();  ///< Unit vector from the anchor.
  double inverse_range = 0;              ///< 1/m. Noise can take a far point slightly below zero.

  /// Parallel to the line from `origin` to the point, and finite for any range.
  [[nodiscard]] Vector3 seen_from(const Vector3& origin) const { return direction + inverse_range * (anchor - origin); }

  /// The derivative of `seen_from` by a step.
  [[nodiscard]] Matrix3 d_seen_d_step(const Vector3& origin) const {
    return Matrix3::Identity() + (anchor - origin - direction) * direction.transpose();
  }

  [[nodiscard]] double inverse_range_from(const Vector3& origin) const {
    return inverse_range / seen_from(origin).norm();
  }

  /// Takes only the uncertainty along `direction`, which is nearly all of it.
  [[nodiscard]] double inverse_range_sigma_from(const Vector3& origin, const Matrix3& covariance) const {
    return std::sqrt(direction.dot(covariance * direction)) / seen_from(origin).squaredNorm();
  }

  [[nodiscard]] AnchoredPoint stepped(const Vector3& step) const {
    const double along = direction.dot(step);
    return {anchor, (direction * (1 - along) + step).normalized(), inverse_range + along};
  }

  [[nodiscard]] AnchoredPoint transformed(const Pose& T_new_old) const {
    return {T_new_old * anchor, T_new_old.rotation * direction, inverse_range};
  }
};

}  // namespace cairn
