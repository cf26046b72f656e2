#pragma once

#include <cstdint>
#include <string_view>

#include "core/geometry/pose.hpp"
#include "core/geometry/time.hpp"
#include "core/motion/samples.hpp"
#include "core/motion/sensor_health.hpp"

namespace cairn {

/// Keyframes count up from 0, with no gaps.
using KeyframeId = std::int64_t;
constexpr KeyframeId kNoKeyframe = -1;

/// Poses in different maps cannot be compared. When two maps are merged, the lower id lives on.
using MapId = std::int32_t;

enum class TrackingState {
  kInitialising,  ///< No image has had enough texture yet; the pose is predicted from the origin.
  kTracking,      ///< The pose is measured against landmarks.
  kCoasting,      ///< The images are unusable; the pose is predicted, and its covariance grows.
  kLost,          ///< Coasted too far to be trusted. Tracking resumes from this pose, in a new map.
};

constexpr std::string_view to_string(TrackingState state) {
  switch (state) {
    case TrackingState::kInitialising:
      return "initialising";
    case TrackingState::kTracking:
      return "tracking";
    case TrackingState::kCoasting:
      return "coasting";
    case TrackingState::kLost:
      return "lost";
  }
  return "lost";
}

/// What the track stage says of one frame. Every number is finite.
struct PoseEstimate {
  TimeNs time = 0;
  TrackingState state = TrackingState::kInitialising;
  Pose T_odom_body;                            ///< Continuous: corrections are blended in.
  Pose T_map_body;                             ///< The best estimate now: corrections are taken at once.
  MapId map = 0;                               ///< Which map that is.
  Pose T_map_local;                            ///< Takes the local map, as in `Refinement`, there.
  Matrix6 covariance = Matrix6::Zero();        ///< Of `T_odom_body`, grown since the start; see `perturbed`.
  Vector3 linear_velocity = Vector3::Zero();   ///< m/s, along the body's axes.
  Vector3 angular_velocity = Vector3::Zero();  ///< rad/s, about the body's axes.

  KeyframeId reference = kNoKeyframe;  ///< The newest keyframe before this frame.
  Pose T_reference_body;               ///< Relative to `local` where there is no reference.
  bool is_keyframe = false;            ///< This frame became keyframe `reference + 1`.

  int features = 0;  ///< Followed into this frame.
  int inliers = 0;   ///< Of those, the ones that agree with the pose.

  SensorReport sensors;
  SelfCalibration learnt;
  Eigen::Matrix<float, kRigSize, 1> rig_sigma = Eigen::Matrix<float, kRigSize, 1>::Zero();  ///< Zero where it is held.
  bool is_at_rest = false;                   ///< At the last keyframe, by the IMU and whatever else there is.
  Matrix6 map_covariance = Matrix6::Zero();  ///< Of `T_map_body`. It shrinks when a loop closes.
};

using FrameEstimate = PoseEstimate;  ///< Its name in version 0.1.

}  // namespace cairn
