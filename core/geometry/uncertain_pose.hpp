#pragma once

#include "core/geometry/pose.hpp"

namespace cairn {

/// A pose with the covariance of its error; see `perturbed`.
struct UncertainPose {
  Pose pose;
  Matrix6 covariance = Matrix6::Zero();
};

/// `T_a_b * T_b_c`, where the two errors are independent.
UncertainPose compose(const UncertainPose& T_a_b, const UncertainPose& T_b_c);

UncertainPose invert(const UncertainPose& T_a_b);

/// The covariance of an error along axes that are turned by `rotation`.
Matrix6 rotated(const Matrix6& covariance, const Quaternion& rotation);

}  // namespace cairn
