#pragma once

#include <memory>
#include <optional>
#include <random>

#include "core/estimators/consensus.hpp"
#include "core/estimators/estimator.hpp"
#include "core/estimators/multimap/track_table.hpp"
#include "core/motion/constant_velocity.hpp"
#include "core/motion/odom_frame.hpp"

namespace cairn {

struct TrackerOptions {
  int min_inliers = 10;             ///< Fewer can agree by chance.
  int min_fresh_features = 20;      ///< To start afresh after a loss.
  double keyframe_share = 0.75;     ///< A keyframe is due when less of the last one is still in view,
  double keyframe_parallax = 0.08;  ///< or the way since is this share of the scene's range,
  double keyframe_interval_s = 1;   ///< or this long has passed.
};

/// The track stage of `multimap`: predicts the pose, follows the landmarks from there, fits the pose to those that
/// agree, and chooses keyframes.
class MultiMapTracker final : public TrackStage {
 public:
  MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings, std::unique_ptr<FeatureTracker> features);

  void adopt(const Refinement& refinement) override;
  FrameEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override;

 private:
  /// A keyframe whose refinement may still come.
  struct SentKeyframe {
    KeyframeId id = 0;
    UncertainPose T_previous_body;  ///< As tracked.
  };

  std::optional<Consensus> measure(const PosePrior& prior, const WorkCounts& counts, bool has_room);
  [[nodiscard]] bool is_keyframe_due(const Pose& T_map_body) const;
  void take_measurement(const PoseFit& fit, const Pose& predicted, double duration_s);
  void make_keyframe(Keyframe& keyframe);
  [[nodiscard]] TrackingState state() const;
  [[nodiscard]] Pose pose() const { return T_map_keyframe_.pose * T_keyframe_body_.pose; }

  TrackerOptions options_;
  ConsensusOptions consensus_options_;
  double max_coast_s_;
  TrackTable tracks_;
  ConstantVelocity motion_;
  OdomFrame odom_;
  std::minstd_rand random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): replay must be exact.

  KeyframeId keyframe_ = kNoKeyframe;
  UncertainPose T_map_keyframe_;
  UncertainPose T_keyframe_body_;
  BoundedVector<SentKeyframe, 64> sent_;
  TimeNs time_ = 0;
  TimeNs keyframe_time_ = 0;
  std::optional<TimeNs> measured_time_;  ///< Of the last frame whose pose was measured.
  bool was_settled_ = false;             ///< The last frame's features are the ones being followed.
  bool is_keyframe_due_ = false;
};

}  // namespace cairn
