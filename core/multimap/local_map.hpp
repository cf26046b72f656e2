#pragma once

#include "core/estimators/estimator.hpp"
#include "core/motion/constant_velocity.hpp"
#include "core/multimap/motion_links.hpp"
#include "core/multimap/observation_model.hpp"
#include "core/multimap/view_odometry.hpp"
#include "core/multimap/window_solver.hpp"

namespace cairn {

/// The local map of Herath's Multi Map smoother (§5.4): batch optimisation over a bounded window of keyframes,
/// with what leaves it marginalised into a prior.
class LocalMap {
 public:
  using Features = std::span<const KeyframeFeature>;

  LocalMap(const StereoRig& rig, const EstimatorSettings& settings);

  /// As `Smoother`'s.
  void step(const KeyframeHead& keyframe, Features features, const MotionLinks& links, const WorkCounts& counts,
            Refinement& refinement);
  void take_view(const KeyframeHead& keyframe, Features features, KeyframeView& view);

  /// Replaces the motion to the next keyframe with what the sensors, as they are now believed, make of it.
  void reckon(KeyframeHead& keyframe, const MotionLinks& links) const;

 private:
  void start(const KeyframeHead& keyframe);
  void add_keyframe(const KeyframeHead& keyframe, const MotionLinks& links);
  void add_features(const KeyframeHead& keyframe, Features features);
  [[nodiscard]] bool shows_knock(const KeyframeHead& keyframe, Features features) const;
  void reopen_rig(const Misalignment& seed);
  void drop_outliers();
  void report(Refinement& refinement) const;
  void report_landmarks(Refinement& refinement) const;

  EstimatorSettings settings_;
  std::size_t window_keyframes_;
  int knocks_ = 0;
  double variance_factor_ = 1;  ///< As `observe` takes it.
  ConstantVelocity steady_;
  Unchecked unchecked_;
  ViewOdometry odometry_;
  Window window_;
  WindowUncertainty uncertainty_;
};

}  // namespace cairn
