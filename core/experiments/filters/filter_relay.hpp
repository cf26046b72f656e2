#pragma once

#include "core/estimators/estimator.hpp"
#include "core/experiments/filters/filter.hpp"

namespace cairn {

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
  UncertainPose T_view_body_;
  bool is_bridged_ = false;
  MapId segment_ = -1;
};

}  // namespace cairn
