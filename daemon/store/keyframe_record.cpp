#include "daemon/store/keyframe_record.hpp"

#include <algorithm>
#include <map>

namespace cairn {
namespace {

bool is_same(const ImuSample& a, const ImuSample& b) {
  return a.time == b.time && a.quality == b.quality && a.gyro == b.gyro && a.accel == b.accel;
}

bool is_same(const WheelSample& a, const WheelSample& b) {
  return a.time == b.time && ((a.speed == b.speed && a.yaw_rate == b.yaw_rate) || (!a.is_finite() && !b.is_finite()));
}

/// `samples` from the first that is not as in `known`, which they then replace.
template <typename Sample, typename Samples>
std::vector<Sample> news_in(const Samples& samples, std::vector<Sample>& known) {
  if (samples.empty()) return {};
  const auto overlap = std::ranges::lower_bound(known, samples.front().time, {}, &Sample::time);
  const auto first_new = std::mismatch(samples.begin(), samples.end(), overlap, known.end(),
                                       [](const Sample& a, const Sample& b) { return is_same(a, b); });
  known.assign(samples.begin(), samples.end());
  return {first_new.first, samples.end()};
}

}  // namespace

KeyframeRecord KeyframeRecorder::record(const Keyframe& keyframe, const Refinement& refinement) {
  KeyframeRecord record;
  record.keyframe = {.id = keyframe.id,
                     .time = keyframe.time,
                     .T_local_body = refinement.keyframes.back().T_local_body,
                     .T_previous_body = keyframe.T_previous_body,
                     .motion_covariance = keyframe.motion_covariance,
                     .segment = keyframe.segment,
                     .is_measured = keyframe.is_measured,
                     .inertial = refinement.inertial,
                     .learnt = refinement.learnt,
                     .is_at_rest = refinement.is_at_rest,
                     .features = {keyframe.features.begin(), keyframe.features.end()},
                     .twist = keyframe.twist,
                     .rig_sigma = refinement.rig_sigma,
                     .knocks = refinement.knocks};
  record.window = refinement.keyframes;
  record.imu_samples = news_in(keyframe.imu_samples, imu_samples_);
  record.wheel_samples = news_in(keyframe.wheel_samples, wheel_samples_);
  record_landmarks(keyframe, refinement, record);
  return record;
}

void KeyframeRecorder::record_landmarks(const Keyframe& keyframe, const Refinement& refinement,
                                        KeyframeRecord& record) {
  std::vector<LandmarkId> seen;
  for (const KeyframeFeature& feature : keyframe.features) seen.push_back(feature.id);
  std::ranges::sort(seen);
  std::map<KeyframeId, Pose> T_body_local;
  for (const KeyframePose& pose : refinement.keyframes) T_body_local[pose.id] = pose.T_local_body.inverse();

  std::vector<LiveLandmark> live;
  live.reserve(refinement.landmarks.size());
  auto old = landmarks_.begin();
  for (const LandmarkEstimate& estimate : refinement.landmarks) {
    for (; old != landmarks_.end() && old->stored.id < estimate.id; ++old)
      record.retired_landmarks.push_back(old->stored);
    const bool is_old = old != landmarks_.end() && old->stored.id == estimate.id;
    LiveLandmark landmark = is_old ? *old++ : LiveLandmark{};
    const KeyframeId last =
        is_old && !std::ranges::binary_search(seen, estimate.id) ? landmark.stored.keyframe : keyframe.id;
    if (const auto pose = T_body_local.find(last); pose != T_body_local.end()) landmark.T_body_local = pose->second;
    landmark.stored = {estimate.id, last, estimate.point.transformed(landmark.T_body_local),
                       estimate.inverse_range_sigma, estimate.rejected};
    live.push_back(landmark);
    record.live_landmarks.push_back(landmark.stored);
  }
  for (; old != landmarks_.end(); ++old) record.retired_landmarks.push_back(old->stored);
  landmarks_ = std::move(live);
}

}  // namespace cairn
