#include "core/multimap/smoother.hpp"

#include <algorithm>
#include <utility>

#include "core/motion/sensor_trust.hpp"

namespace cairn {
namespace {

/// A checkpoint is made after this long or so many keyframes. More often costs memory, and less often time in a
/// revision.
constexpr TimeNs kCheckpointInterval = 2'000'000'000;
constexpr std::size_t kCheckpointKeyframes = 16;
/// A link reads samples this far past its end, for the IMU's time offset.
constexpr TimeNs kSampleMargin = 60'000'000;

}  // namespace

MultiMapSmoother::MultiMapSmoother(const StereoRig& rig, const EstimatorSettings& settings)
    : has_motion_sensor_(settings.imu || settings.wheels), links_(settings), map_(rig, settings) {}

void MultiMapSmoother::keep(const Keyframe& keyframe) {
  if (checkpoints_.empty()) checkpoints_.push_back({keyframe.time - kSampleMargin, map_, {}});
  if (const auto& since = checkpoints_.back().since;
      since.size() == kCheckpointKeyframes ||
      (!since.empty() && since.back().head.time - checkpoints_.back().time >= kCheckpointInterval))
    checkpoints_.push_back({since.back().head.time, map_, {}});
  checkpoints_.back().since.push_back({keyframe, {keyframe.features.begin(), keyframe.features.end()}});
  while (checkpoints_.size() * kCheckpointKeyframes > kMaxRevisedKeyframes ||
         (checkpoints_.size() > 1 && checkpoints_[1].time < keyframe.time - SensorTrust::kReach - kSampleMargin))
    checkpoints_.pop_front();
}

void MultiMapSmoother::solve_again(const Revision& revision, const WorkCounts& counts, Refinement& refinement) {
  auto first = checkpoints_.end() - 1;
  while (first != checkpoints_.begin() && first->time > revision.samples_from - kSampleMargin) --first;
  map_ = first->map;
  std::map<KeyframeId, Pose> poses;
  for (auto checkpoint = first; checkpoint != checkpoints_.end(); ++checkpoint) {
    if (checkpoint != first) checkpoint->map = map_;
    for (auto& [head, features, was_viewed] : checkpoint->since) {
      if (head.id == 0 && revision.first_attitude)
        head.T_previous_body.rotation = levelled_again(head.T_previous_body.rotation, *revision.first_attitude);
      const bool is_outvoted = head.id > 0 && head.time > revision.camera_wrong_from.value_or(head.time);
      if (is_outvoted) {
        features.clear();
        head.is_measured = false;
      }
      // The way that the sensors alone gave is no better than they were.
      const bool was_aided = head.motion_covariance(0, 0) >= kRepeatedMotionVariance;
      if (head.id > 0 && !head.is_measured && (was_aided || is_outvoted) && head.time > revision.samples_from)
        map_.reckon(head, links_);
      map_.step(head, features, links_, counts, refinement);
      for (const KeyframePose& pose : refinement.keyframes) poses[pose.id] = pose.T_local_body;
      if (was_viewed) map_.take_view(head, {}, revised_views_[head.id]);
    }
  }
  refinement.keyframes.clear();
  for (const auto& [id, T_local_body] : poses) refinement.keyframes.push_back({id, T_local_body});
}

void MultiMapSmoother::step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) {
  links_.take_samples(keyframe);
  if (has_motion_sensor_) keep(keyframe);
  if (has_motion_sensor_ && keyframe.revision) return solve_again(*keyframe.revision, counts, refinement);
  map_.step(keyframe, {keyframe.features.data(), keyframe.features.size()}, links_, counts, refinement);
}

void MultiMapSmoother::take_view(const Keyframe& keyframe, KeyframeView& view) {
  map_.take_view(keyframe, {keyframe.features.data(), keyframe.features.size()}, view);
  if (has_motion_sensor_) checkpoints_.back().since.back().was_viewed = true;
  for (auto& [id, revised] : std::exchange(revised_views_, {})) view.revised.push_back(std::move(revised));
}

}  // namespace cairn
