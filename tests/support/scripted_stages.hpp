#pragma once

#include <functional>
#include <vector>

#include "core/estimators/estimator.hpp"

namespace cairn {

/// What the stand-in stages were given, and what they are to do besides.
struct Script {
  std::function<void()> in_track = [] {};
  std::function<void()> in_smooth = [] {};
  std::vector<TimeNs> frames;
  std::vector<KeyframeId> adopted;  ///< For each frame, the newest keyframe refined by then.
  std::vector<WorkCounts> counts;
  std::vector<KeyframeId> smoothed;
  KeyframeId keyframes = 0;
  std::vector<TimeNs> samples;
  std::vector<TimeNs> sample_leads;  ///< For each frame, how far past it the samples went.
  std::vector<TimeNs> blind_steps;
};

/// Makes a keyframe whenever there is room.
class EagerTracker : public Tracker {
 public:
  explicit EagerTracker(Script& script) : script_(script) {}
  void adopt(const Refinement& refinement) override { adopted_ = refinement.keyframes.back().id; }
  void adopt(const MapCorrection& /*correction*/) override {}
  void add(const ImuSample& sample) override { script_.samples.push_back(sample.time); }
  void add(const WheelSample& sample) override { script_.samples.push_back(sample.time); }
  PoseEstimate step_blind(TimeNs time, Keyframe* /*keyframe*/) override {
    script_.blind_steps.push_back(time);
    return {};
  }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs /*time*/) const override { return std::nullopt; }

  PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    script_.in_track();
    script_.frames.push_back(frame.time);
    script_.adopted.push_back(adopted_);
    script_.counts.push_back(counts);
    if (!script_.samples.empty()) script_.sample_leads.push_back(std::ranges::max(script_.samples) - frame.time);
    PoseEstimate estimate;
    estimate.time = frame.time;
    estimate.reference = script_.keyframes - 1;
    estimate.is_keyframe = keyframe != nullptr;
    if (keyframe != nullptr) keyframe->id = script_.keyframes++;
    return estimate;
  }

 private:
  Script& script_;
  KeyframeId adopted_ = kNoKeyframe;
};

class IdleSmoother : public Smoother {
 public:
  explicit IdleSmoother(Script& script) : script_(script) {}
  void take_view(const Keyframe& keyframe, KeyframeView& view) override { view.keyframe = keyframe.id; }

  void step(const Keyframe& keyframe, const WorkCounts& /*counts*/, Refinement& refinement) override {
    script_.in_smooth();
    script_.smoothed.push_back(keyframe.id);
    refinement.keyframes.assign(1, {.id = keyframe.id, .T_local_body = {}});
  }

 private:
  Script& script_;
};

inline Estimator scripted_stages(Script& script) {
  return {std::make_unique<EagerTracker>(script), std::make_unique<IdleSmoother>(script)};
}

}  // namespace cairn
