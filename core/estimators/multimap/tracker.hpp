#pragma once

#include <memory>
#include <optional>

#include "core/estimators/estimator.hpp"
#include "core/estimators/multimap/pose_search.hpp"
#include "core/estimators/multimap/track_table.hpp"
#include "core/motion/motion_predictor.hpp"
#include "core/motion/odom_frame.hpp"

namespace cairn {

struct TrackerOptions {
  double lost_sigma_m = 0.3;         ///< A coast that adds this much doubt has lost the map: about a robot's width.
  double keyframe_share = 0.75;      ///< A keyframe is due when less of the last one is still in view,
  double keyframe_parallax = 0.08;   ///< or the way since is this share of the scene's range,
  double keyframe_interval_s = 0.5;  ///< or this long has passed. Half of it when blind, to fuse the other sensors.
  /// Right after a keyframe the loss or the way must be this many times greater. A keyframe costs three plain frames,
  /// and in fast motion every frame would be one.
  double next_frame_patience = 2;
  double first_interval_s = 0.1;  ///< With an IMU the first keyframes come faster, to find gravity and the speed.
  double settling_s = 1.5;     ///< After the IMU has carried a long blind spell, the speed that is then seen mends it.
  double view_parallax = 0.2;  ///< The global map sees a keyframe after this share of the scene's range,
  double view_turn_rad = radians(15);  ///< or this turn,
  int views_after_start = 5;           ///< and this many in a row after a start or a loss, to find the robot soon.
};

/// The track stage of `multimap`: predicts the pose, follows the landmarks from there, fits the pose to those that
/// agree, and chooses keyframes.
class MultiMapTracker final : public TrackStage {
 public:
  MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings, std::unique_ptr<FeatureTracker> features);

  void adopt(const Refinement& refinement) override;
  void adopt(const MapCorrection& correction) override;
  void add(const ImuSample& sample) override { motion_.add(sample); }
  void add(const WheelSample& sample) override { motion_.add(sample); }
  FrameEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override;
  FrameEstimate step_blind(TimeNs time, Keyframe* keyframe) override;
  [[nodiscard]] std::optional<FrameEstimate> extrapolate(TimeNs time) const override;

 private:
  /// A keyframe whose refinement may still come.
  struct SentKeyframe {
    KeyframeId id = 0;
    UncertainPose T_previous_body;  ///< As tracked.
    Vector3 velocity;               ///< Along its own axes.
  };

  /// What the images gave in this step.
  enum class Sight {
    kNothing,
    kFreshStart,  ///< New features, but no pose.
    kPose,
  };

  MotionPrediction begin_step(TimeNs time);
  Sight look(MotionPrediction& prediction, const WorkCounts& counts, bool has_room);
  void take_pose(const FoundPose& found, MotionPrediction& prediction);
  void coast(const MotionPrediction& prediction);
  FrameEstimate finish_step(Sight sight, const MotionPrediction& prediction, Keyframe* keyframe);
  [[nodiscard]] bool is_keyframe_due(const Pose& T_local_body) const;
  bool is_view_due(Sight sight);
  void update_state(Sight sight);
  void make_keyframe(Sight sight, Keyframe& keyframe);
  void report_camera(std::size_t eye, SensorState state);
  [[nodiscard]] Pose pose() const { return T_local_keyframe_.pose * T_keyframe_body_.pose; }

  TrackerOptions options_;
  double max_coast_s_;
  bool has_imu_;
  TrackTable tracks_;
  PoseSearch search_;
  MotionPredictor motion_;
  OdomFrame odom_;
  MapId stretch_;
  int views_owed_;
  Pose T_local_view_;  ///< Of the last view.

  KeyframeId keyframe_ = kNoKeyframe;
  UncertainPose T_local_keyframe_;
  UncertainPose T_keyframe_body_;
  BoundedVector<SentKeyframe, 64> sent_;
  FrameEstimate estimate_;  ///< Of the last step.
  std::optional<TimeNs> first_time_;
  TimeNs keyframe_time_ = 0;
  TimeNs seen_at_ = 0;
  TimeNs settled_at_ = 0;  ///< A view before this would freeze the way across a blind spell too early.
  Sight last_sight_ = Sight::kNothing;
  bool is_keyframe_measured_ = false;
  bool is_only_aided_ = true;  ///< Since the keyframe, the IMU or the wheels alone have carried the pose.
  UncertainPose coast_;        ///< The motion since the last measured pose,
  double unaided_s_ = 0;       ///< and how much of that time no sensor covered.
  bool are_wheels_slipping_ = false;
};

}  // namespace cairn
