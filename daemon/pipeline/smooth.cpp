#include "daemon/pipeline/smooth.hpp"

namespace cairn::stage {

Instant Smooth::step() {
  return channels_.keyframes.consume([this](const KeyframeJob& job) { refine(job); }) ? kAtOnce : kWhenWoken;
}

void Smooth::refine(const KeyframeJob& job) {
  const Instant start = Clock::now();
  Refinement& refinement = channels_.refinements.draft();
  estimator_->step(job.keyframe, job.counts, refinement);
  channels_.stored_keyframes.push(std::make_shared<const KeyframeRecord>(recorder_.record(job.keyframe, refinement)));
  if (channels_.publishing) {
    channels_.published_map.draft() = refinement;
    channels_.published_map.commit();
  }
  const WindowPoses window = refinement.keyframes;
  channels_.refinements.commit();
  if (job.view_frame != nullptr) {
    ViewJob view{.view = {}, .frame = job.view_frame};
    estimator_->take_view(job.keyframe, view.view);
    channels_.views.push(view);
  }
  if (channels_.is_dense) {
    const DensePose& pose = chain_.advance(job.keyframe, window, job.view_frame != nullptr);
    if (!channels_.dense_jobs.push({job.keyframe.time, pose, job.T_odom_body, job.dense_frame}) &&
        job.dense_frame != nullptr)
      channels_.dense_pool.give_back(job.dense_frame);
  }
  channels_.smooth.count_step(start);
  if (job.view_frame != nullptr) channels_.global.wakeup.notify();
  if (channels_.is_dense) channels_.dense.wakeup.notify();
  channels_.publish.wakeup.notify();
}

}  // namespace cairn::stage
