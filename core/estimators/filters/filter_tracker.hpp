#pragma once

#include <memory>

#include "core/estimators/estimator.hpp"
#include "core/estimators/filters/motion_prior.hpp"
#include "core/motion/odom_frame.hpp"

namespace cairn {

struct FilterTrackerOptions {
  double lost_sigma_m = 0.3;              ///< A coast that adds this much doubt has lost the map.
  double keyframe_parallax = 0.08;        ///< A keyframe is due when the way is this share of the scene's range,
  double keyframe_turn_rad = radians(8);  ///< or after this turn,
  double keyframe_interval_s = 0.5;       ///< or this long. Half of it with one camera, whose scale is in the jolts.
  double view_parallax = 0.2;             ///< The global map sees a keyframe after this share of the range,
  double view_turn_rad = radians(15);     ///< or this turn,
  int views_after_start = 5;              ///< and this many in a row after a start or a loss.
  double level_sigma_rad = 0.02;          ///< Of a tilt that is taken from the accelerometer once, at rest.
};

/// The track stage of every estimator but `multimap`. Around a filter it keeps the samples, the tracking state and
/// `odom`, and chooses the keyframes that feed the store, the global map and the dense map.
class FilterTracker final : public TrackStage {
 public:
  FilterTracker(std::unique_ptr<Filter> filter, const FilterTraits& traits, const EstimatorSettings& settings);

  void adopt(const Refinement& /*refinement*/) override {}  // It only repeats what the filter said.
  void adopt(const MapCorrection& correction) override;
  void add(const ImuSample& sample) override { prior_.add(sample); }
  void add(const WheelSample& sample) override { prior_.add(sample); }
  FrameEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    return advance(frame.time, &frame, counts, keyframe);
  }
  FrameEstimate step_blind(TimeNs time, Keyframe* keyframe) override { return advance(time, nullptr, {}, keyframe); }
  [[nodiscard]] std::optional<FrameEstimate> extrapolate(TimeNs time) const override;

 private:
  FrameEstimate advance(TimeNs time, const StereoFrame* frame, const WorkCounts& counts, Keyframe* keyframe);
  ExpectedMotion begin_step(TimeNs time);
  void update_state(const FilterStep& step, const ExpectedMotion& motion);
  void report_cameras(SensorState state);
  [[nodiscard]] bool is_keyframe_due(bool is_measured) const;
  void make_keyframe(bool is_measured, Keyframe& keyframe);

  FilterTrackerOptions options_;
  FilterTraits traits_;
  double max_coast_s_;
  std::unique_ptr<Filter> filter_;
  MotionPrior prior_;
  OdomFrame odom_;
  MapId stretch_;
  int views_owed_;

  FrameEstimate estimate_;  ///< Of the last step.
  FilterBelief belief_;
  bool has_started_ = false;
  bool is_unbroken_ = true;  ///< The last pose was measured, or the first.
  KeyframeId keyframe_ = kNoKeyframe;
  TimeNs keyframe_time_ = 0;
  UncertainPose T_keyframe_body_;
  Pose T_local_view_;
  double scene_inverse_range_ = 0;  ///< At the last keyframe.
  UncertainPose coast_;             ///< The motion since the last measured pose,
  double unaided_s_ = 0;            ///< and how much of that time no sensor covered.
};

}  // namespace cairn
