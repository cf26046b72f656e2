#include "daemon/pipeline/smooth.hpp"

namespace cairn::stage {

Instant Smooth::step() {
  return channels_.keyframes.consume([this](const KeyframeJob& job) { refine(job); }) ? kAtOnce : kWhenWoken;
}

void Smooth::refine(const KeyframeJob& job) {
  const Instant start = Clock::now();
  Refinement& refinement = channels_.refinements.draft();
  estimator_->step(job.keyframe, job.counts, refinement);
  channels_.stored_windows.push(refinement.keyframes);
  if (channels_.publishing) {
    channels_.published_map.draft() = refinement;
    channels_.published_map.commit();
  }
  channels_.refinements.commit();
  channels_.smooth.count_step(start);
  channels_.publish.wakeup.notify();
}

}  // namespace cairn::stage
