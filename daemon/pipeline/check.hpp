#pragma once

#include "core/slam/rig_monitor.hpp"
#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/track.hpp"

namespace cairn::stage {

/// Runs the `RigMonitor`.
class Check final : public Stage {
 public:
  struct Ends {
    Receiver<CheckJob> frames;
    SlotWriter<RigVerdict> verdicts;
  };

  Check(const Ends& ends, const StereoRig& rig, const EstimatorSettings& settings)
      : ends_(ends), monitor_(rig, settings) {}

  Instant step() override {
    return ends_.frames.consume([this](const CheckJob& job) { examine(job); }) ? kAtOnce : kWhenWoken;
  }
  void report(PipelineStatistics& statistics) const override { faults_.report(statistics); }

 private:
  void examine(const CheckJob& job) {
    if (!job.is_suspect && job.frame->stereo.time < monitor_.verdict().next_check) return;
    const Instant start = Clock::now();
    std::vector<Event> events;
    monitor_.examine(job.frame->stereo, job.estimate, events);
    ends_.verdicts.put(monitor_.verdict());
    for (const Event& event : events) faults_.take(event);
    meter.count_step(start);
  }

  Ends ends_;
  RigMonitor monitor_;
  RigFaults faults_;
};

/// The check's side on the way to the tracker. It runs on the track stage's thread, and keeps to that stage's rules.
class RigCorrector {
 public:
  /// Two that follow each other show whether the eyes are a frame apart, however slow the check is.
  static constexpr std::size_t kCheckedFrames = 2;

  explicit RigCorrector(FramePool& pool) : checked_(pool.reserve(kCheckedFrames)), corrected_(pool.reserve(1)) {}

  /// Returns the frame corrected for any knock, or else sets `seed` for the tracker to learn it from.
  SharedFrame correct(SharedFrame frame, std::optional<Misalignment>& seed) {
    if (const RigVerdict* verdict = verdicts.take()) {
      verdict_ = verdict;
      if (std::exchange(seeds_, verdict->seeds) != verdict->seeds) seed = verdict->seed;
    }
    taken_ = frame;
    if (verdict_ == nullptr || verdict_->right_warp.is_identity()) return frame;
    SharedFrame corrected = corrected_.borrow();  // Track has let the last one go.
    corrected->is_blind = false;
    corrected->captured_at = frame->captured_at;
    correct_frame(frame->stereo, verdict_->right_warp, corrected->stereo);
    return corrected;
  }

  /// A tap of the track stage: offers the frame as it was taken to the check, if that wants it.
  void after(const TrackedStep& step) {
    if (step.keyframe != nullptr) knocks_.watch(*step.keyframe);
    const SharedFrame frame = std::exchange(taken_, {});
    if (!frame) return;
    const bool is_suspect = knocks_.take_suspicion();
    if (!is_suspect && verdict_ != nullptr && frame->stereo.time < verdict_->next_check) return;
    if (const CheckJob job{checked_.share(frame), step.tracked.estimate, is_suspect}; job.frame) frames.push(job);
  }

  Sender<CheckJob> frames;
  SlotReader<RigVerdict> verdicts;

 private:
  FrameQuota& checked_;
  FrameQuota& corrected_;
  KnockDetector knocks_;
  const RigVerdict* verdict_ = nullptr;
  int seeds_ = 0;
  SharedFrame taken_;
};

}  // namespace cairn::stage
