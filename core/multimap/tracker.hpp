#pragma once

#include <memory>
#include <optional>

#include "core/estimators/tracker_shell.hpp"
#include "core/motion/motion_predictor.hpp"
#include "core/multimap/pose_search.hpp"
#include "core/multimap/track_table.hpp"
#include "core/vision/repeated_images.hpp"

namespace cairn {

/// The track stage of `multimap`: predicts the pose, follows the landmarks from there, fits the pose to those that
/// agree, and chooses keyframes.
class MultiMapTracker final : public TrackerShell {
 public:
  MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings, std::unique_ptr<FeatureTracker> features);

  using TrackerShell::adopt;
  void adopt(const Refinement& refinement) override;
  void seed_knock(const Misalignment& seed) override;
  void add(const ImuSample& sample) override { motion_.add(sample); }
  void add(const WheelSample& sample) override { motion_.add(sample); }
  PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override;
  PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) override;
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs time) const override;
  [[nodiscard]] TimeNs sample_lead() const override { return motion_.sample_lead(estimate_.time); }

 private:
  static constexpr double kKeyframeShare = 0.75;  ///< A keyframe is due when less of the last one is still in view.
  /// Right after a keyframe the loss or the way must be this many times greater. A keyframe costs three plain frames,
  /// and in fast motion every frame would be one.
  static constexpr double kNextFramePatience = 2;
  static constexpr double kFirstIntervalS =
      0.1;  ///< With an IMU the first keyframes come faster, to find gravity and the speed.
  static constexpr double kSettlingS =
      1.5;  ///< After the IMU has carried a long camera outage, the speed that is then seen mends it.

  /// A keyframe whose refinement may still come.
  struct SentKeyframe {
    KeyframeId id = 0;
    UncertainPose T_previous_body;  ///< As tracked.
    Vector3 velocity;               ///< Along its own axes.
  };

  /// What the images gave in this step.
  enum class Vision {
    kNothing,
    kFreshStart,  ///< New features, but no pose.
    kPose,
  };

  MotionPrediction begin_step(TimeNs time);
  [[nodiscard]] Vector6 unless_slight(const Vector6& twist) const;
  void use_twist(const Vector6& twist);
  Vision look(MotionPrediction& prediction, const WorkCounts& counts, bool has_room);
  void take_pose(const FoundPose& found, MotionPrediction& prediction);
  Vision look_on(MotionPrediction& prediction, const WorkCounts& counts, bool has_room);
  bool is_stale(const StereoFrame& frame, const MotionPrediction& prediction);
  void testify(const FoundPose& found, const MotionPrediction& prediction);
  void coast(MotionPrediction& prediction, bool has_testified = false);
  PoseEstimate finish_step(Vision vision, const MotionPrediction& prediction, Keyframe* keyframe);
  [[nodiscard]] bool is_keyframe_due(const Pose& T_local_body) const;
  bool takes_view(Vision vision);
  void make_keyframe(Vision vision, Keyframe& keyframe);
  [[nodiscard]] Pose pose() const { return T_local_keyframe_.pose * T_keyframe_body_.pose; }

  bool has_imu_;
  bool is_learning_;
  TrackTable tracks_;
  PoseSearch search_;
  MotionPredictor motion_;

  UncertainPose T_local_keyframe_;
  UncertainPose T_keyframe_body_;
  BoundedVector<SentKeyframe, 64> sent_;
  Vector6 twist_ = Vector6::Zero();        ///< As in `Keyframe`.
  std::optional<Vector6> previous_twist_;  ///< Likewise,
  std::optional<Misalignment> knock_;      ///< and this.
  KeyframeId knocked_at_ = kNoKeyframe;    ///< The refinements of earlier keyframes know nothing of the last knock.
  std::optional<TimeNs> first_time_;
  TimeNs seen_at_ = 0;
  TimeNs settled_at_ = 0;  ///< A view before this would freeze the way across a camera outage too early.
  Vision last_vision_ = Vision::kNothing;
  bool is_keyframe_measured_ = false;
  bool is_only_aided_ = true;  ///< Since the keyframe, the IMU or the wheels alone have carried the pose.
  /// Where the camera alone put the body in the last step, from where it was taken to be. It has a covariance only if
  /// that step gave no testimony.
  UncertainPose seen_from_pose_;
  RepeatedImages repeats_;
  bool has_frame_ = false;
  bool is_frozen_ = false;
  bool is_outvoted_ = false;
  bool owes_view_ = false;
};

}  // namespace cairn
