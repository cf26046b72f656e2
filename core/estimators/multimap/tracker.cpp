#include "core/estimators/multimap/tracker.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// A repeated or backward stamp counts as this long, and a gap as no longer than that.
constexpr double kShortestStepS = 1e-4;
constexpr double kLongestStepS = 10;

/// The first pose is the origin by definition. This only keeps its covariance invertible.
constexpr double kOriginVariance = 1e-10;

/// Of the tracked motion between keyframes, in m^2 and rad^2. The window has the landmarks that measured it, and
/// must not count them twice.
constexpr double kMeasuredMotionVariance = 0.25;

Matrix6 rotated(const Matrix6& covariance, const Quaternion& rotation) {
  return compose({{rotation, Vector3::Zero()}}, {{}, covariance}).covariance;
}

}  // namespace

MultiMapTracker::MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings,
                                 std::unique_ptr<FeatureTracker> features)
    : max_coast_s_(settings.max_coast_s), tracks_(rig, settings, std::move(features)) {
  T_map_keyframe_.covariance.diagonal().setConstant(kOriginVariance);
}

void MultiMapTracker::adopt(const Refinement& refinement) {
  if (refinement.keyframes.empty()) return;
  const KeyframePose& newest = refinement.keyframes.back();
  const auto sent = std::ranges::find(sent_, newest.id, &SentKeyframe::id);
  if (sent == sent_.end()) return;
  sent_.erase(sent_.begin(), sent + 1);
  UncertainPose refined{newest.T_map_body, refinement.covariance};
  for (const SentKeyframe& later : sent_) refined = compose(refined, later.T_previous_body);

  const Pose correction = refined.pose * T_map_keyframe_.pose.inverse();
  T_map_keyframe_ = refined;
  odom_.hold_back(correction);
  tracks_.adopt(refinement, correction, pose().translation);
}

bool MultiMapTracker::is_keyframe_due(const Pose& T_map_body) const {
  const double way_m = (T_map_body.translation - T_map_keyframe_.pose.translation).norm();
  return tracks_.share_of_keyframe() < options_.keyframe_share ||
         way_m * tracks_.mean_inverse_range(T_map_body.translation) > options_.keyframe_parallax ||
         to_seconds(time_ - keyframe_time_) >= options_.keyframe_interval_s;
}

std::optional<Consensus> MultiMapTracker::measure(const PosePrior& prior, const WorkCounts& counts, bool has_room) {
  tracks_.follow(prior.T_map_body);
  Consensus consensus = find_consensus(tracks_.matches(), prior, counts.hypotheses, random_, consensus_options_);
  if (consensus.voters < options_.min_inliers && tracks_.find_missing(prior.T_map_body, true)) {
    consensus = find_consensus(tracks_.matches(), prior, counts.hypotheses, random_, consensus_options_);
  }
  if (consensus.voters < options_.min_inliers) return std::nullopt;

  const Pose T_map_body = consensus.fit.T_map_body;
  if (tracks_.find_missing(T_map_body, has_room && is_keyframe_due(T_map_body))) {
    consensus = refine_consensus(tracks_.matches(), prior, T_map_body, consensus_options_);
  }
  is_keyframe_due_ = is_keyframe_due(consensus.fit.T_map_body);
  return consensus;
}

void MultiMapTracker::take_measurement(const PoseFit& fit, const Pose& predicted, double duration_s) {
  const Matrix6 covariance = fit.information.inverse();
  if (was_settled_) {
    const Pose before = pose();
    motion_.observe({before.inverse() * fit.T_map_body, 2 * rotated(covariance, before.rotation.conjugate())},
                    duration_s);
  } else {
    odom_.hold_back(fit.T_map_body * predicted.inverse());  // The error of a coast is no motion.
  }
  T_keyframe_body_ = {T_map_keyframe_.pose.inverse() * fit.T_map_body,
                      rotated(covariance, T_map_keyframe_.pose.rotation.conjugate())};
  measured_time_ = time_;
}

void MultiMapTracker::make_keyframe(Keyframe& keyframe) {
  keyframe.id = ++keyframe_;
  keyframe.time = keyframe_time_ = time_;
  keyframe.T_previous_body = T_keyframe_body_.pose;
  keyframe.motion_covariance = T_keyframe_body_.covariance;
  keyframe.motion_covariance.diagonal().array() += measured_time_ == time_ ? kMeasuredMotionVariance : kOriginVariance;
  tracks_.fill_keyframe(pose(), keyframe);

  if (sent_.size() == sent_.capacity()) sent_.erase(sent_.begin());
  sent_.push_back({keyframe_, T_keyframe_body_});
  T_map_keyframe_ = compose(T_map_keyframe_, T_keyframe_body_);
  T_keyframe_body_ = {};
}

TrackingState MultiMapTracker::state() const {
  if (!measured_time_) return TrackingState::kInitialising;
  if (was_settled_ && *measured_time_ == time_) return TrackingState::kTracking;
  return to_seconds(time_ - *measured_time_) > max_coast_s_ ? TrackingState::kLost : TrackingState::kCoasting;
}

FrameEstimate MultiMapTracker::step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) {
  const bool is_first = keyframe_ == kNoKeyframe;
  const double duration_s = is_first ? 0 : std::clamp(to_seconds(frame.time - time_), kShortestStepS, kLongestStepS);
  time_ = frame.time;
  tracks_.begin(frame, counts.features);

  FrameEstimate estimate;
  bool is_settled = false;
  if (is_first) {
    is_settled = is_keyframe_due_ = true;
  } else {
    const UncertainPose T_keyframe_predicted = compose(T_keyframe_body_, motion_.predict(duration_s));
    const UncertainPose predicted = compose({T_map_keyframe_.pose}, T_keyframe_predicted);
    const auto consensus = measure({predicted.pose, predicted.covariance.inverse()}, counts, keyframe != nullptr);
    estimate.features = static_cast<int>(tracks_.matches().size());
    if (consensus) {
      take_measurement(consensus->fit, predicted.pose, duration_s);
      estimate.inliers = static_cast<int>(std::ranges::count_if(tracks_.matches(), &PointMatch::is_inlier));
      is_settled = true;
    } else {
      T_keyframe_body_ = T_keyframe_predicted;
      motion_.coast(duration_s);
      for (PointMatch& match : tracks_.matches()) match.is_inlier = false;
      const int enough = options_.min_fresh_features;
      is_settled = is_keyframe_due_ = keyframe != nullptr && tracks_.count_fresh_features(enough) == enough;
    }
  }
  if (is_settled) tracks_.settle(pose());
  was_settled_ = is_settled;

  const UncertainPose T_map_body = compose(T_map_keyframe_, T_keyframe_body_);
  estimate.time = time_;
  estimate.state = state();
  estimate.T_map_body = T_map_body.pose;
  estimate.T_odom_body = odom_.advance(T_map_body.pose, motion_.twist(), duration_s);
  const Vector6 held_back = pose_error(estimate.T_odom_body, T_map_body.pose);
  estimate.covariance = T_map_body.covariance + held_back * held_back.transpose();
  estimate.linear_velocity = motion_.twist().head<3>();
  estimate.angular_velocity = motion_.twist().tail<3>();
  estimate.reference = keyframe_;
  estimate.T_reference_body = T_keyframe_body_.pose;
  estimate.is_keyframe = is_keyframe_due_ && keyframe != nullptr;
  if (estimate.is_keyframe) make_keyframe(*keyframe);
  return estimate;
}

}  // namespace cairn
