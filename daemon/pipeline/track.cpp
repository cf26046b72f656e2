#include "daemon/pipeline/track.hpp"

#include <utility>

namespace cairn::stage {

Track::Track(Channels& channels, std::unique_ptr<TrackStage> estimator, const WorkCounts& full,
             std::optional<double> budget_ms)
    : channels_(channels), estimator_(std::move(estimator)) {
  job_.counts = full;
  if (budget_ms) governor_.emplace(full, *budget_ms);
}

Instant Track::step() {
  const PooledFrame* const frame = channels_.captured.pop();
  if (frame == nullptr) return kWhenWoken;
  const Instant start = Clock::now();
  if (const Refinement* refinement = channels_.refinements.take()) estimator_->adopt(*refinement);

  const std::size_t backlog = channels_.keyframes.backlog();
  const bool has_room = backlog < channels_.keyframes.capacity();
  if (!has_room) channels_.keyframe_queue_full.add();
  if (governor_) job_.counts = governor_->counts(backlog);
  hand_on({.estimate = estimator_->step(frame->stereo, job_.counts, has_room ? &job_.keyframe : nullptr),
           .counts = job_.counts,
           .captured_at = frame->available_at});
  channels_.pool.give_back(frame);

  const double taken_ms = to_milliseconds(channels_.track.count_step(start));
  if (governor_) {
    if (taken_ms > governor_->budget_ms()) channels_.budget_overruns.add();
    governor_->observe(taken_ms);
  }
  // Waking comes after the timing, since a woken thread may take this core for a while.
  channels_.publish.wakeup.notify();
  if (channels_.keyframes.backlog() > 0) channels_.smooth.wakeup.notify();
  channels_.playback.wakeup.notify();
  return kAtOnce;
}

void Track::hand_on(const TrackedFrame& tracked) {
  if (channels_.publishing) channels_.published_frames.push(tracked);
  channels_.stored_frames.push(tracked.estimate);
  if (tracked.estimate.is_keyframe) channels_.keyframes.push(job_);
}

}  // namespace cairn::stage
