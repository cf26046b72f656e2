#pragma once

#include <memory>
#include <utility>

#include "core/estimators/estimator.hpp"
#include "core/slam/rig_watch.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/stage.hpp"

namespace cairn {

struct SmoothedKeyframe {
  const KeyframeJob& job;
  const Refinement& refinement;
  bool is_view = false;  ///< The global map was shown it.
};

namespace stage {

/// Refines the local map with each keyframe.
class Smooth final : public Stage {
 public:
  struct Ends {
    Receiver<KeyframeJob> keyframes{};
    SlotWriter<Refinement> refinements{};
    Sender<ViewJob> views{};
  };

  Smooth(const Ends& ends, std::unique_ptr<Smoother> smoother, RigWatch watch)
      : ends_(ends), smoother_(std::move(smoother)), watch_(std::move(watch)) {}

  /// Takes in one keyframe, if one is waiting.
  Instant step() override {
    return ends_.keyframes.consume([this](const KeyframeJob& job) { refine(job); }) ? kAtOnce : kWhenWoken;
  }

  void report(PipelineStatistics& statistics) const override {
    statistics.keyframes = meter.steps();
    statistics.views_skipped = views_skipped_.value();
    statistics.failed_solves += failed_solves_.value();
    faults_.report(statistics);
  }

  Taps<SmoothedKeyframe> on_keyframe;

 private:
  void refine(const KeyframeJob& job) {
    const Instant start = Clock::now();
    smoother_->step(job.keyframe, job.counts, refinement_);
    ends_.refinements.put(refinement_);
    const bool is_view = job.keyframe.view_eye && job.frame && ends_.views.room() > 0;
    if (is_view) {
      ViewJob view{.view = {}, .frame = job.frame};
      smoother_->take_view(job.keyframe, view.view);
      ends_.views.push(view);
    } else if (job.keyframe.view_eye) {
      views_skipped_.add();
    }
    std::vector<Event> events;
    watch_.watch(refinement_, events);
    for (const Event& event : events) faults_.take(event);
    failed_solves_.set(static_cast<std::uint64_t>(refinement_.failed_solves));
    on_keyframe({job, refinement_, is_view});
    meter.count_step(start);
  }

  Ends ends_;
  std::unique_ptr<Smoother> smoother_;
  Refinement refinement_;
  RigWatch watch_;
  RigFaults faults_;
  Counter views_skipped_, failed_solves_;
};

}  // namespace stage
}  // namespace cairn
