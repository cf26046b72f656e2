#include "daemon/pipeline/track.hpp"

#include <algorithm>
#include <utility>

#include "daemon/pipeline/check.hpp"
#include "daemon/pipeline/record.hpp"

namespace cairn::stage {

Track::Track(Channels& channels, std::unique_ptr<Tracker> estimator, const WorkCounts& full,
             std::optional<double> budget_ms)
    : channels_(channels), estimator_(std::move(estimator)) {
  job_.counts = full;
  if (PooledFrame* const sample = channels_.checks.pool.borrow()) {
    redrawn_ = sample->stereo.images[kRight];
    channels_.checks.pool.give_back(sample);
  }
  if (budget_ms) governor_.emplace(full, *budget_ms);
}

Instant Track::step() {
  // The frame first: the samples that were released before it are then sure to be there.
  PooledFrame* const frame = channels_.captured.pop();
  take_samples();
  if (frame == nullptr) {
    publish_extrapolation();
    return kWhenWoken;
  }
  track(*frame);
  channels_.pool.give_back(frame);
  // Waking comes after the timing, since a woken thread may take this core for a while.
  channels_.publish.wakeup.notify();
  if (channels_.keyframes.backlog() > 0) channels_.smooth.wakeup.notify();
  if (channels_.image_jobs.backlog() > 0) channels_.operator_wakeup->notify();
  channels_.playback.wakeup.notify();
  if (channels_.checks.frames.backlog() > 0) channels_.check.wakeup.notify();
  return kAtOnce;
}

void Track::check_rig(StereoFrame& frame) {
  CheckChannels& checks = channels_.checks;
  if (std::exchange(suspects_rig_, false)) checks.suspect_ns.set(static_cast<std::uint64_t>(frame.time));
  if (checks.wants(frame.time)) {
    if (PooledFrame* const copy = checks.pool.borrow()) {
      copy->stereo.time = frame.time;
      copy->stereo.images = frame.images;  // Of one size, so nothing is allocated.
      checks.frames.push(copy);
      if (check_ != nullptr) check_->step();
    }
  }
  if (const ImageWarp* warp = checks.right_warp.take()) right_warp_ = warp;
  if (right_warp_ == nullptr || right_warp_->is_identity()) return;
  right_warp_->apply(frame.images[kRight], redrawn_);
  std::swap(frame.images[kRight], redrawn_);
}

void Track::watch_stereo_share() {
  // After a knock, the features that are being followed are no longer found in the other eye.
  constexpr double kSuspectFall = 0.75;
  const auto& features = job_.keyframe.features;
  const auto is_followed = [](const KeyframeFeature& feature) { return feature.confirmed; };
  const auto is_in_both = [](const KeyframeFeature& feature) {
    return feature.confirmed && feature.pixels[kLeft] && feature.pixels[kRight];
  };
  const auto followed = std::ranges::count_if(features, is_followed);
  if (followed == 0) return;
  const double share = static_cast<double>(std::ranges::count_if(features, is_in_both)) / static_cast<double>(followed);
  suspects_rig_ = share < kSuspectFall * std::exchange(stereo_share_, share);
}

void Track::take_samples() {
  const auto add = [this](const MotionSample& sample) {
    std::visit([this](const auto& value) { estimator_->add(value); }, sample);
    if (record_ != nullptr) record_->add(sample);
    if (const auto* imu = std::get_if<ImuSample>(&sample)) unpublished_imu_time_ = imu->time;
  };
  std::size_t count = 0;
  while (channels_.samples.consume(add)) ++count;
  if (count >= channels_.samples.capacity() / 2) channels_.capture.wakeup.notify();  // It may be waiting for room.
}

void Track::publish_extrapolation() {
  const std::optional<TimeNs> imu_time = std::exchange(unpublished_imu_time_, std::nullopt);
  if (!channels_.publishing_imu_rate || !imu_time) return;
  // Half of the queue is kept for the frames' poses.
  if (channels_.published_frames.backlog() >= channels_.published_frames.capacity() / 2) return;
  if (const auto estimate = estimator_->extrapolate(*imu_time - to_nanoseconds(imu_time_offset_s_))) {
    channels_.published_frames.push({.estimate = *estimate, .counts = {}, .captured_at = {}, .is_extrapolated = true});
    channels_.publish.wakeup.notify();
  }
}

void Track::track(PooledFrame& frame) {
  const Instant start = Clock::now();
  if (!frame.is_blind) check_rig(frame.stereo);
  const Refinement* const refinement = channels_.refinements.take();
  if (refinement != nullptr) estimator_->adopt(*refinement);
  if (const MapCorrection* correction = channels_.corrections.take()) estimator_->adopt(*correction);

  const std::size_t backlog = channels_.keyframes.backlog();
  Keyframe* const keyframe = backlog < channels_.keyframes.capacity() ? &job_.keyframe : nullptr;
  if (keyframe == nullptr) channels_.keyframe_queue_full.add();
  if (governor_) job_.counts = governor_->counts(backlog);
  if (record_ != nullptr) {
    const bool has_adopted = refinement != nullptr && !refinement->keyframes.empty();
    record_->add({.time = frame.stereo.time,
                  .adopted = has_adopted ? refinement->keyframes.back().id : kNoKeyframe,
                  .counts = job_.counts,
                  .is_blind = frame.is_blind,
                  .has_room = keyframe != nullptr},
                 frame.stereo);
  }
  const TrackedFrame tracked{.estimate = frame.is_blind ? estimator_->step_blind(frame.stereo.time, keyframe)
                                                        : estimator_->step(frame.stereo, job_.counts, keyframe),
                             .counts = job_.counts,
                             .captured_at = frame.captured_at};
  if (!frame.is_blind) offer_image(tracked.estimate, frame.stereo);
  hand_on(tracked, frame.stereo);
  if (frame.is_blind) return channels_.blind_steps.add();

  const Duration taken = channels_.track.count_step(start);
  channels_.track_time.add(taken);
  if (governor_) {
    const double taken_ms = to_milliseconds(taken);
    if (taken_ms > governor_->budget_ms()) channels_.budget_overruns.add();
    governor_->observe(taken_ms);
  }
}

void Track::offer_image(const PoseEstimate& estimate, const StereoFrame& frame) {
  // Only a keyframe tells its features, so one is waited for. In dust or darkness none may come.
  constexpr TimeNs kKeyframePatience = 1'000'000'000;
  if (estimate.is_keyframe) keyframe_time_ = estimate.time;
  const std::uint64_t asked = channels_.images_asked.value();
  if (asked == images_answered_ || (!estimate.is_keyframe && estimate.time - keyframe_time_ < kKeyframePatience))
    return;
  image_job_.frame = channels_.image_pool.borrow();
  if (image_job_.frame == nullptr) return;
  images_answered_ = asked;
  StereoFrame& copy = image_job_.frame->stereo;
  copy.time = frame.time;
  copy.images = frame.images;
  copy.colour = frame.colour;
  image_job_.features.clear();
  for (const KeyframeFeature& feature : job_.keyframe.features) {
    if (estimate.is_keyframe && feature.pixels[kLeft])
      image_job_.features.push_back({*feature.pixels[kLeft], feature.inverse_range, feature.inverse_range_sigma});
  }
  channels_.image_jobs.push(image_job_);
}

void Track::hand_on(const TrackedFrame& tracked, StereoFrame& frame) {
  imu_time_offset_s_ = tracked.estimate.learnt.imu_time_offset_s;
  if (channels_.publishing) channels_.published_frames.push(tracked);
  channels_.stored_frames.push(tracked.estimate);
  if (!tracked.estimate.is_keyframe) return;
  watch_stereo_share();
  job_.view_frame = nullptr;
  if (const std::optional<std::size_t> eye = job_.keyframe.view_eye) {
    job_.view_frame = channels_.view_pool.borrow();
    if (job_.view_frame == nullptr) {
      channels_.views_skipped.add();
    } else {
      job_.view_frame->stereo.images[0] = frame.images[*eye];  // Of one size, so nothing is allocated.
    }
  }
  job_.T_odom_body = tracked.estimate.T_odom_body;
  job_.dense_frame = nullptr;
  // An estimator of one camera has nothing to say of the other.
  const auto is_well = [](const SensorHealth& eye) {
    return eye.state == SensorState::kOk || eye.state == SensorState::kAbsent;
  };
  if (channels_.is_dense && job_.keyframe.is_measured &&
      std::ranges::all_of(tracked.estimate.sensors.cameras, is_well)) {
    job_.dense_frame = channels_.dense_pool.borrow();
    if (job_.dense_frame == nullptr) {
      channels_.depths_refused.add();
    } else {
      // The pools' images are alike, and this frame is done with.
      std::swap(job_.dense_frame->stereo.images, frame.images);
      std::swap(job_.dense_frame->stereo.colour, frame.colour);
    }
  }
  channels_.keyframes.push(job_);
}

}  // namespace cairn::stage
