#include "daemon/pipeline/scripted_estimator.hpp"

#include <deque>
#include <utility>

namespace cairn {
namespace {

/// More than a live tracker can be behind by.
constexpr std::size_t kMostHeldRefinements = 16;

class ScriptedTrack final : public Tracker {
 public:
  ScriptedTrack(std::unique_ptr<Tracker> tracker, const BlackBox& black_box)
      : tracker_(std::move(tracker)), black_box_(black_box) {}

  /// Those of the last step.
  [[nodiscard]] const WorkCounts& counts() const { return black_box_.script[next_ - 1].step.counts; }

  void adopt(const Refinement& refinement) override {
    if (held_.size() == kMostHeldRefinements) held_.pop_front();
    if (!refinement.keyframes.empty()) held_.push_back(refinement);
  }
  void adopt(const MapCorrection& correction) override { tracker_->adopt(correction); }
  void add(const ImuSample& /*sample*/) override {}
  void add(const WheelSample& /*sample*/) override {}
  PoseEstimate step(const StereoFrame& frame, const WorkCounts& /*counts*/, Keyframe* keyframe) override {
    const TrackStep& live = begin_step();
    return tracker_->step(frame, live.counts, live.has_room ? keyframe : nullptr);
  }
  PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) override {
    return tracker_->step_blind(time, begin_step().has_room ? keyframe : nullptr);
  }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs time) const override {
    return tracker_->extrapolate(time);
  }

 private:
  const TrackStep& begin_step() {
    // After a loss the keyframes are no longer those of the live run, so each refinement is taken as it comes.
    const bool is_exact = next_ < black_box_.exact_steps;
    const ScriptedStep& scripted = black_box_.script.at(next_++);
    for (const auto& sample : scripted.samples) std::visit([&](const auto& value) { tracker_->add(value); }, sample);
    for (; !held_.empty() && (!is_exact || held_.front().keyframes.back().id <= scripted.step.adopted);
         held_.pop_front()) {
      if (!is_exact || held_.front().keyframes.back().id == scripted.step.adopted) tracker_->adopt(held_.front());
    }
    return scripted.step;
  }

  std::unique_ptr<Tracker> tracker_;
  const BlackBox& black_box_;
  std::size_t next_ = 0;
  std::deque<Refinement> held_;
};

class ScriptedSmooth final : public Smoother {
 public:
  ScriptedSmooth(std::unique_ptr<Smoother> smoother, const ScriptedTrack& track)
      : smoother_(std::move(smoother)), track_(track) {}

  void step(const Keyframe& keyframe, const WorkCounts& /*counts*/, Refinement& refinement) override {
    smoother_->step(keyframe, track_.counts(), refinement);
  }
  void take_view(const Keyframe& keyframe, KeyframeView& view) override { smoother_->take_view(keyframe, view); }

 private:
  std::unique_ptr<Smoother> smoother_;
  const ScriptedTrack& track_;
};

}  // namespace

Estimator follow_script(Estimator estimator, const BlackBox& black_box) {
  auto track = std::make_unique<ScriptedTrack>(std::move(estimator.track), black_box);
  auto smooth = std::make_unique<ScriptedSmooth>(std::move(estimator.smooth), *track);
  return {std::move(track), std::move(smooth)};
}

}  // namespace cairn
