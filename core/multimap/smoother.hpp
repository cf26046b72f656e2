#pragma once

#include "core/estimators/estimator.hpp"
#include "core/multimap/motion_links.hpp"
#include "core/multimap/observation_model.hpp"
#include "core/multimap/view_odometry.hpp"
#include "core/multimap/window_solver.hpp"

namespace cairn {

/// The local map of Herath's Multi Map smoother (§5.4): batch optimisation over a bounded window of keyframes,
/// with what leaves it marginalised into a prior.
class MultiMapSmoother final : public Smoother {
 public:
  MultiMapSmoother(const StereoRig& rig, const EstimatorSettings& settings);

  void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) override;
  void take_view(const Keyframe& keyframe, KeyframeView& view) override;

 private:
  void start(const Keyframe& keyframe);
  void add_keyframe(const Keyframe& keyframe);
  void add_features(const Keyframe& keyframe);
  [[nodiscard]] bool shows_knock(const Keyframe& keyframe) const;
  void reopen_rig(const Misalignment& seed);
  void drop_outliers();
  void report(Refinement& refinement) const;
  void report_landmarks(Refinement& refinement) const;

  EstimatorSettings settings_;
  std::size_t window_keyframes_;
  int knocks_ = 0;
  double variance_factor_ = 1;  ///< As `observe` takes it.
  MotionLinks links_;
  ViewOdometry odometry_;
  Window window_;
  WindowUncertainty uncertainty_;
};

}  // namespace cairn
