#include "daemon/pipeline/track.hpp"

#include <utility>

#include "daemon/pipeline/run_status.hpp"

namespace cairn::stage {

Track::Track(const Ends& ends, std::unique_ptr<Tracker> tracker, const WorkCounts& full,
             std::optional<double> budget_ms, bool extrapolates)
    : ends_(ends), tracker_(std::move(tracker)), extrapolates_(extrapolates) {
  job_.counts = full;
  if (budget_ms) governor_.emplace(full, *budget_ms);
  tracker_->before_keyframe = [this](const PoseEstimate& estimate) { send_pose(estimate); };
}

Instant Track::step() {
  // The frame first: the samples that were released before it are then sure to be there.
  SharedFrame frame = ends_.frames.pop();
  ends_.samples.consume_all([this](const MotionSample& sample) {
    std::visit([this](const auto& value) { tracker_->add(value); }, sample);
    if (const auto* imu = std::get_if<ImuSample>(&sample)) unpublished_imu_time_ = imu->time;
    on_sample(sample);
  });
  if (!frame) {
    extrapolate();
    return kWhenWoken;
  }
  track(std::move(frame));
  return kAtOnce;
}

void Track::extrapolate() {
  const std::optional<TimeNs> imu_time = std::exchange(unpublished_imu_time_, std::nullopt);
  // Half of the queue is kept for the frames' poses.
  if (!extrapolates_ || !imu_time || ends_.poses.backlog() >= ends_.poses.room()) return;
  if (const auto estimate = tracker_->extrapolate(*imu_time - to_nanoseconds(job_.estimate.learnt.imu_time_offset_s)))
    ends_.poses.push({.estimate = *estimate, .counts = {}, .captured_at = {}, .is_extrapolated = true});
}

bool Track::has_room() const {
  const bool is_short = 2 * job_.estimate.inliers < keyframe_features_ && !job_.estimate.is_keyframe;
  return ends_.keyframes.backlog() < (is_short ? kKeyframeCapacity : kUsualKeyframes);
}

void Track::send_pose(const PoseEstimate& estimate) {
  const SharedFrame& frame = *std::exchange(unsent_, nullptr);
  ends_.poses.push_quietly({estimate, job_.counts, frame->captured_at});
  sent_at_ = Clock::now();
  if (!frame->is_blind) {
    const Duration taken = sent_at_ - start_;
    times_.add(taken);
    if (governor_ && to_milliseconds(taken) > governor_->budget_ms()) overruns_.add();
    if (governor_) governor_->observe(to_milliseconds(taken));
  }
  // Waking comes after the timing, since a woken thread may take this core for a while.
  ends_.poses.wake();
}

void Track::track(SharedFrame frame) {
  const Instant start = Clock::now();
  // What it has waited for the last keyframe counts as its own time.
  start_ = start - (job_.estimate.is_keyframe ? std::max(done_at_ - std::max(sent_at_, frame->captured_at), Duration{})
                                              : Duration{});
  std::optional<Misalignment> seed;
  if (prepare && !frame->is_blind) frame = prepare(std::move(frame), seed);
  const Refinement* const refinement = ends_.refinements.take();
  if (refinement != nullptr) tracker_->adopt(*refinement);
  if (const MapCorrection* correction = ends_.corrections.take()) tracker_->adopt(*correction);
  if (seed) tracker_->seed_knock(*seed);

  Keyframe* const keyframe = has_room() ? &job_.keyframe : nullptr;
  if (keyframe == nullptr) frames_without_room_.add();
  is_out_of_room_.set(ends_.keyframes.room() == 0 ? 1 : 0);
  unsent_ = &frame;
  if (governor_) job_.counts = governor_->counts(ends_.keyframes.backlog());
  job_.estimate = frame->is_blind ? tracker_->step_blind(frame->stereo.time, keyframe)
                                  : tracker_->step(frame->stereo, job_.counts, keyframe);
  const TrackedFrame tracked{job_.estimate, job_.counts, frame->captured_at};
  if (unsent_ != nullptr) send_pose(job_.estimate);
  if (job_.estimate.is_keyframe) {
    keyframe_features_ = static_cast<int>(job_.keyframe.features.size());
    job_.frame = ends_.keyframe_quota.share(frame);
    ends_.keyframes.push_quietly(job_);
    job_.frame = {};
    keyframe_meter_.count_step(sent_at_);
  }

  if (frame->is_blind) {
    blind_steps_.add();
  } else {
    meter.count_step(start);
  }
  done_at_ = Clock::now();
  if (job_.estimate.is_keyframe) ends_.keyframes.wake();
  const bool has_adopted = refinement != nullptr && !refinement->keyframes.empty();
  on_step({frame, tracked, job_.estimate.is_keyframe ? keyframe : nullptr,
           has_adopted ? refinement->keyframes.back().id : kNoKeyframe, keyframe != nullptr, seed});
}

void Track::report(PipelineStatistics& statistics) const {
  statistics.frames_tracked = meter.steps();
  statistics.frames_dropped = ends_.frames.dropped_images();
  statistics.blind_steps = blind_steps_.value();
  statistics.budget_overruns = overruns_.value();
  statistics.track_time = percentiles_of(times_);
  statistics.is_smoother_needed = is_out_of_room_.value() != 0;
  statistics.stages.push_back(keyframe_meter_.describe("keyframe"));
  statistics.queues.push_back({"keyframes", kUsualKeyframes, frames_without_room_.value()});
}

}  // namespace cairn::stage
