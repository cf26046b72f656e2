#pragma once

#include <vector>

#include "core/estimators/trajectory_history.hpp"

namespace cairn {

/// A keyframe as a mission keeps it. The fields are those of `Keyframe` and `Refinement`.
struct StoredKeyframe {
  KeyframeId id = 0;
  TimeNs time = 0;
  Pose T_local_body;  ///< From the last window that held it.
  Pose T_previous_body;
  Matrix6 motion_covariance = Matrix6::Identity();
  union {
    MapId segment = 0;
    MapId stretch;  ///< Its name in version 0.1.
  };
  bool is_measured = false;
  InertialState inertial;  ///< From when it was the newest, like the next two.
  SelfCalibration learnt;
  bool is_at_rest = false;
  std::vector<KeyframeFeature> features;
  Vector6 twist = Vector6::Zero();
  RigVector rig_sigma = RigVector::Zero();
  int knocks = 0;
};

struct StoredLandmark {
  LandmarkId id = 0;
  KeyframeId keyframe = 0;  ///< The last that saw it.
  AnchoredPoint point;      ///< In that keyframe's body frame, so that it moves with it.
  double inverse_range_sigma = 0;
  bool rejected = false;

  /// In the keyframe's body frame. Empty where `LandmarkEstimate::position` is.
  [[nodiscard]] std::optional<Vector3> position() const {
    return LandmarkEstimate{.point = point, .inverse_range_sigma = inverse_range_sigma, .rejected = rejected}
        .position();
  }
};

/// `T_map_body` of each of a run's keyframes, as its final trajectory has it.
std::vector<Pose> keyframes_in_map(std::span<const StoredKeyframe> keyframes, const TrajectoryHistory& history,
                                   std::span<const MapAnchor> anchors);

}  // namespace cairn
