#pragma once

#include <memory>

#include "core/estimators/estimator.hpp"
#include "core/estimators/tracker_shell.hpp"
#include "core/experiments/filters/filter.hpp"
#include "core/experiments/filters/motion_prior.hpp"

namespace cairn {

/// The tracker of every estimator but `multimap`: it gives a filter the expected motion, and makes keyframes of its
/// belief.
class FilterTracker final : public TrackerShell {
 public:
  FilterTracker(std::unique_ptr<Filter> filter, const FilterTraits& traits, const EstimatorSettings& settings,
                const Vector3& camera_up = Vector3::UnitZ());

  using TrackerShell::adopt;
  void adopt(const Refinement& refinement) override {
    note_refinement(refinement);
  }  // It only repeats what the filter said.
  void add(const ImuSample& sample) override { prior_.add(sample); }
  void add(const WheelSample& sample) override { prior_.add(sample); }
  PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    return advance(frame.time, &frame, counts, keyframe);
  }
  PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) override { return advance(time, nullptr, {}, keyframe); }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs time) const override;

 private:
  static constexpr double kKeyframeTurnRad = radians(8);  ///< A keyframe is also due after this turn.
  static constexpr double kLevelSigmaRad = 0.02;  ///< Of a tilt that is taken from the accelerometer once, at rest.

  PoseEstimate advance(TimeNs time, const StereoFrame* frame, const WorkCounts& counts, Keyframe* keyframe);
  ExpectedMotion begin_step(TimeNs time);
  void report_cameras(SensorState state);
  [[nodiscard]] bool is_keyframe_due(bool is_measured) const;
  void make_keyframe(bool is_measured, Keyframe& keyframe);

  FilterTraits traits_;
  std::unique_ptr<Filter> filter_;
  MotionPrior prior_;

  FilterBelief belief_;
  bool has_started_ = false;
  bool is_unbroken_ = true;  ///< The last pose was measured, or the first.
  UncertainPose T_keyframe_body_;
  double scene_inverse_range_ = 0;  ///< At the last keyframe.
};

/// The smooth stage of a filter, which has nothing to solve: it passes the filter's belief on as a window of two
/// keyframes, and as views for the global map.
class FilterRelay final : public Smoother {
 public:
  FilterRelay(StereoRig rig, const FilterTraits& traits) : rig_(std::move(rig)), traits_(traits) {}

  void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) override;
  void take_view(const Keyframe& keyframe, KeyframeView& view) override;

 private:
  StereoRig rig_;
  FilterTraits traits_;
  std::optional<KeyframePose> previous_;
  KeyframeId view_ = kNoKeyframe;
  UncertainPose T_view_body_;
  bool is_bridged_ = false;
  MapId segment_ = -1;
};

}  // namespace cairn
