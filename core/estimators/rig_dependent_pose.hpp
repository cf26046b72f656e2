#pragma once

#include "core/geometry/rig_correction.hpp"
#include "core/geometry/stereo_rig.hpp"
#include "core/geometry/uncertain_pose.hpp"

namespace cairn {

using RigJacobian = Eigen::Matrix<double, 6, kRigSize>;

inline double position_variance(const Matrix6& covariance) { return covariance.diagonal().head<3>().sum(); }

/// Of two covariances of one pose, that which places it better.
inline Matrix6 surer(const Matrix6& a, const Matrix6& b) { return position_variance(a) < position_variance(b) ? a : b; }

/// A motion as it was measured with one correction of the rig. All such motions share the rig's error, so that is kept
/// out of their covariances and counted once, and each can be read again under a better correction.
struct RigDependentPose {
  UncertainPose given{};                    ///< With the rig taken as known.
  RigJacobian d_rig = RigJacobian::Zero();  ///< Of the pose's error.

  /// Had the correction been greater by `change`.
  [[nodiscard]] RigDependentPose moved(const RigVector& change) const {
    return {{perturbed(given.pose, d_rig.lazyProduct(change)), given.covariance}, d_rig};
  }

  /// With the rig's uncertainty, whose covariance is `root * root^T`.
  [[nodiscard]] UncertainPose whole(const RigMatrix& root) const {
    const RigJacobian spread = d_rig.lazyProduct(root);
    return {given.pose, given.covariance + spread.lazyProduct(spread.transpose())};
  }

  /// Both were measured with one correction.
  [[nodiscard]] RigDependentPose then(const RigDependentPose& next) const {
    const Quaternion& turn = given.pose.rotation;
    return {compose(given, next.given),
            error_transport(turn * next.given.pose.translation).lazyProduct(d_rig) + turned(next.d_rig, turn)};
  }

  [[nodiscard]] RigDependentPose inverse() const {
    const RigJacobian at_origin = error_transport(-given.pose.translation).lazyProduct(d_rig);
    return {invert(given), -turned(at_origin, given.pose.rotation.conjugate())};
  }

  /// The same errors along axes that are turned by `rotation`.
  static RigJacobian turned(const RigJacobian& errors, const Quaternion& rotation) {
    const Matrix3 turn = rotation.toRotationMatrix();
    RigJacobian result;
    result << turn.lazyProduct(errors.topRows<3>()), turn.lazyProduct(errors.bottomRows<3>());
    return result;
  }
};

/// All that is known of the rig between two knocks of one run.
struct RigEpoch {
  StereoRig calibrated{};
  RigVector correction = RigVector::Zero();
  RigMatrix root = RigMatrix::Zero();  ///< The correction's covariance is this times its transpose.
};

}  // namespace cairn
