#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/estimators/estimate.hpp"
#include "core/estimators/estimator_settings.hpp"
#include "core/geometry/anchored_point.hpp"
#include "core/geometry/bounded_vector.hpp"
#include "core/geometry/camera.hpp"
#include "core/geometry/uncertain_pose.hpp"
#include "core/vision/rig/misalignment.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {

/// Landmarks count up from 0, and an id is never used again.
using LandmarkId = std::int64_t;

constexpr int kMaxWindowKeyframes = 16;
constexpr int kMaxWindowLandmarks = 2048;
constexpr int kMaxRevisedKeyframes = 112;

/// One landmark as a keyframe saw it.
struct KeyframeFeature {
  LandmarkId id = 0;
  std::array<std::optional<Pixel>, 2> pixels;            ///< In each eye; at least one is there.
  Eigen::Matrix2f covariance = Eigen::Matrix2f::Zero();  ///< px^2, from the grey levels alone.
  float inverse_range_sigma = 0;
  float inverse_range = 0;     ///< 1/m from the first eye that has it: a starting value.
  std::int64_t listed_id = 0;  ///< Which point it is, if the front end can tell.
  bool confirmed = false;      ///< It has outlasted its probation.
};

/// What an estimator that keeps its map in the track stage believes at a keyframe.
struct FilterBelief {
  UncertainPose T_local_body;
  InertialState inertial;
  SelfCalibration learnt;
  bool knows_gravity = false;
};

/// What earlier keyframes were given has proved wrong.
struct Revision {
  TimeNs samples_from = 0;                   ///< The samples that come with it go back this far.
  std::optional<TimeNs> camera_wrong_from;   ///< The features of later keyframes must not be used.
  std::optional<Quaternion> first_attitude;  ///< As the accelerometer is now read.
};

/// Of the motion between keyframes, in m^2 and rad^2, where the window has the very landmarks or samples that
/// gave it, and must not count them twice.
constexpr double kRepeatedMotionVariance = 0.25;

/// A keyframe but for its lists.
struct KeyframeHead {
  KeyframeId id = 0;
  TimeNs time = 0;
  Pose T_previous_body;  ///< As tracked, from the keyframe before, or from `local` for the first.
  /// Of `T_previous_body` as the motion model alone knows it. It ties keyframes that share no landmark.
  Matrix6 motion_covariance = Matrix6::Identity();
  MapId segment = 0;  ///< See `MapCorrection`.
  /// Set if the global map should see this keyframe, and then which eye's image it needs.
  std::optional<std::size_t> view_eye;
  bool is_measured = false;         ///< The camera gave its pose.
  Vector6 twist = Vector6::Zero();  ///< While its images were taken, as `LearntRig` takes it. Zero if it is slight.
  std::optional<Vector6> previous_twist;  ///< That of the keyframe before, if the frame after it told it better.
  std::optional<Misalignment> knock;      ///< What `Tracker::seed_knock` was given since the keyframe before.
};

/// From the track stage to the smooth stage, which must get every one, in order. Never allocates.
struct Keyframe : KeyframeHead {
  BoundedVector<KeyframeFeature, kMaxFeatures> features;
  /// From a little before the previous keyframe up to the newest, in order. They replace what was sent before.
  BoundedVector<ImuSample, kMaxKeyframeSamples> imu_samples;
  BoundedVector<WheelSample, kMaxKeyframeSamples> wheel_samples;
  std::optional<Revision> revision;
  FilterBelief belief;  ///< Not used by `multimap`.
};

struct KeyframePose {
  KeyframeId id = 0;
  Pose T_local_body;
};

struct LandmarkEstimate {
  LandmarkId id = 0;
  AnchoredPoint point;                                   ///< In `local`.
  double inverse_range_sigma = 0;                        ///< 1/m, given the keyframes' poses.
  Eigen::Matrix3f covariance = Eigen::Matrix3f::Zero();  ///< Of the point's error, likewise.
  bool rejected = false;                                 ///< Its sightings disagree: stop following it.

  /// Empty while the range is known to worse than a quarter of itself.
  [[nodiscard]] std::optional<Vector3> position() const {
    if (rejected || point.inverse_range <= 4 * inverse_range_sigma) return std::nullopt;
    return point.anchor + point.direction / point.inverse_range;
  }
};

/// The keyframes of the window, oldest first. After a `Keyframe::revision` also those that left it in being solved
/// again.
using WindowPoses = BoundedVector<KeyframePose, kMaxWindowKeyframes + kMaxRevisedKeyframes>;

/// The whole local map after one keyframe, so a newer one replaces an older. Never allocates.
struct Refinement {
  TimeNs time = 0;  ///< Of the newest keyframe.
  WindowPoses keyframes;
  Matrix6 covariance = Matrix6::Zero();  ///< Of the newest keyframe's pose, grown since the start.
  KeyframeId view = kNoKeyframe;         ///< The last keyframe before it that the global map was given,
  UncertainPose T_view_newest;           ///< and the motion since then.
  InertialState inertial;                ///< At the newest keyframe.
  InertialUncertainty uncertainty;
  SelfCalibration learnt;
  RigVector rig_sigma = RigVector::Zero();  ///< Of `learnt.rig`. Zero where it is held.
  int knocks = 0;                           ///< Times that the right camera's turn has had to be learnt anew.
  int failed_solves = 0;                    ///< Since the start.
  bool is_at_rest = false;
  BoundedVector<LandmarkEstimate, kMaxWindowLandmarks> landmarks;  ///< In order of id.
};

}  // namespace cairn
