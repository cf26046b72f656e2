#pragma once

#include "core/estimators/estimator.hpp"
#include "core/estimators/multimap/window_solver.hpp"

namespace cairn {

/// The local map of Herath's Multi Map smoother (§5.4): batch optimisation over a bounded window of keyframes,
/// with what leaves it marginalised into a prior.
class MultiMapSmoother final : public SmoothStage {
 public:
  MultiMapSmoother(StereoRig rig, const EstimatorSettings& settings);

  void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) override;

 private:
  void add_keyframe(const Keyframe& keyframe);
  void add_features(const Keyframe& keyframe);
  [[nodiscard]] std::optional<Observation> make_observation(const KeyframeFeature& feature) const;
  void drop_outliers();
  void report(Refinement& refinement) const;

  StereoRig rig_;
  std::size_t window_keyframes_;
  double pixel_variance_;
  double disparity_variance_;
  LandmarkTermOptions options_;
  Window window_;
  Matrix6 covariance_ = Matrix6::Zero();  ///< Of the newest keyframe.
};

}  // namespace cairn
