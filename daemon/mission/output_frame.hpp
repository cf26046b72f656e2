#pragma once

#include <string>
#include <utility>

#include "core/estimators/estimate.hpp"
#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The frame on the robot whose poses are written and published. `odom` and `map` do not depend on it.
class OutputFrame {
 public:
  /// `name` is "body" or "camera".
  OutputFrame(std::string name, const StereoRig& rig)
      : name_(std::move(name)), T_body_output_(name_ == "camera" ? rig.T_body_camera[kLeft] : Pose{}) {}

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Pose pose(const Pose& T_parent_body) const { return T_parent_body * T_body_output_; }

  /// Of `pose(T_parent_body)`, given the body's.
  [[nodiscard]] Matrix6 covariance(const Pose& T_parent_body, const Matrix6& of_body) const {
    const Matrix6 transport = error_transport(T_parent_body.rotation * T_body_output_.translation);
    const Matrix6 moved = transport * of_body * transport.transpose();
    return (moved + moved.transpose()) / 2;  // Symmetric to the last digit, as readers test.
  }

  /// `estimate` with this frame in the place of `body`: in its poses, its covariances and its velocities.
  [[nodiscard]] PoseEstimate express(PoseEstimate estimate) const {
    estimate.covariance = covariance(estimate.T_odom_body, estimate.covariance);
    estimate.map_covariance = covariance(estimate.T_map_body, estimate.map_covariance);
    const Vector3& lever = T_body_output_.translation;
    const Quaternion R_output_body = T_body_output_.rotation.conjugate();
    estimate.linear_velocity = R_output_body * (estimate.linear_velocity + estimate.angular_velocity.cross(lever));
    estimate.angular_velocity = R_output_body * estimate.angular_velocity;
    estimate.T_odom_body = pose(estimate.T_odom_body);
    estimate.T_map_body = pose(estimate.T_map_body);
    estimate.T_reference_body = pose(estimate.T_reference_body);
    return estimate;
  }

 private:
  std::string name_;
  Pose T_body_output_;
};

}  // namespace cairn
