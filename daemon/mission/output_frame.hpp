#pragma once

#include <string>

#include "core/estimators/estimate.hpp"
#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The frame on the robot whose poses are written and published. `odom` and `map` do not depend on it.
class OutputFrame {
 public:
  /// `name` is "body" or "camera".
  OutputFrame(std::string name, const StereoRig& rig);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Pose pose(const Pose& T_parent_body) const { return T_parent_body * T_body_output_; }

  /// Of `pose(T_parent_body)`, given the body's.
  [[nodiscard]] Matrix6 covariance(const Pose& T_parent_body, const Matrix6& of_body) const;

  /// `estimate` with this frame in the place of `body`: in its poses, its covariance and its velocities.
  [[nodiscard]] PoseEstimate express(PoseEstimate estimate) const;

 private:
  std::string name_;
  Pose T_body_output_;
};

}  // namespace cairn
