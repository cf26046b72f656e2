#include "core/multimap/tracker.hpp"

#include <algorithm>
#include <utility>

#include "core/motion/advice.hpp"

namespace cairn {
namespace {

/// The first pose is the origin by definition. This only keeps its covariance invertible.
constexpr double kOriginVariance = 1e-10;

/// A measured keyframe's covariance holds its own pixel noise and its landmarks' errors. A later frame has the same
/// landmarks, and new noise in place of the old, so only this share of its fit's covariance comes on top.
constexpr double kUnsharedVariance = 0.25;
/// With an IMU it is more, as the gyro has averaged much of the keyframe's pixel noise away. Both are by Monte Carlo.
constexpr double kInertialUnsharedVariance = 0.6;

/// Image motion that is slower than this, in rad/s, is much like the noise of the twist. Taken for real, that noise
/// would seem to show that the rig's timing has no effect, at a halt above all.
constexpr double kLeastImageRate = 0.04;

}  // namespace

MultiMapTracker::MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings,
                                 std::unique_ptr<FeatureTracker> features)
    : TrackerShell(settings),
      has_imu_(settings.imu.has_value()),
      is_learning_(settings.learns_rig),
      tracks_(rig, settings, std::move(features)),
      motion_(settings.imu, settings.wheels, tracks_.vertical()) {
  T_local_keyframe_.covariance.diagonal().setConstant(kOriginVariance);
  motion_.correct_rig(settings.rig_prior.correction);
  if (is_learning_) estimate_.rig_sigma = settings.rig_prior.sigma.cast<float>();
}

void MultiMapTracker::seed_knock(const Misalignment& seed) {
  if (!is_learning_) return;
  knock_ = seed;
  knocked_at_ = keyframe_ + 1;
  motion_.correct_rig(seed.put_into(motion_.learnt().rig));
}

Vector6 MultiMapTracker::unless_slight(const Vector6& twist) const {
  const double rate = twist.tail<3>().norm() + twist.head<3>().norm() * tracks_.scene_inverse_range();
  return rate > kLeastImageRate ? twist : Vector6::Zero();
}

void MultiMapTracker::use_twist(const Vector6& twist) {
  twist_ = unless_slight(twist);
  tracks_.use_rig(motion_.learnt().rig, twist_);
}

void MultiMapTracker::adopt(const Refinement& refinement) {
  if (refinement.keyframes.empty()) return;
  const KeyframePose& newest = refinement.keyframes.back();
  const auto sent = std::ranges::find(sent_, newest.id, &SentKeyframe::id);
  if (sent == sent_.end()) return;
  const Vector3 velocity_change = refinement.inertial.velocity - newest.T_local_body.rotation * sent->velocity;
  sent_.erase(sent_.begin(), sent + 1);
  note_refinement(refinement);
  UncertainPose refined{newest.T_local_body, refinement.covariance};
  for (SentKeyframe& later : sent_) {
    refined = compose(refined, later.T_previous_body);
    later.velocity += refined.pose.rotation.conjugate() * velocity_change;
  }

  const Pose correction = refined.pose * T_local_keyframe_.pose.inverse();
  T_local_keyframe_ = refined;
  odom_.hold_back(correction);
  tracks_.adopt(refinement, correction, pose().translation);
  SelfCalibration learnt = refinement.learnt;
  if (newest.id < knocked_at_) learnt.rig = motion_.learnt().rig;
  motion_.correct(correction.rotation, velocity_change, refinement.inertial, refinement.uncertainty, learnt);
  estimate_.rig_sigma = refinement.rig_sigma.cast<float>();
  estimate_.is_at_rest = refinement.is_at_rest;
}

MotionPrediction MultiMapTracker::begin_step(TimeNs time) {
  if (!first_time_) {
    first_time_ = estimate_.time = time;
    T_keyframe_body_.pose.rotation = motion_.first_attitude(time, tracks_.vertical());
    if (has_imu_) T_keyframe_body_.covariance.diagonal().segment<2>(3).setConstant(kFirstTiltSigma * kFirstTiltSigma);
  }
  motion_.check(time, estimate_.sensors);
  const TimeNs duration = std::clamp(time - estimate_.time, kShortestStep, kLongestStep);
  estimate_.time = time;
  estimate_.features = estimate_.inliers = 0;
  return motion_.predict(pose(), time - duration, time);
}

bool MultiMapTracker::is_keyframe_due(const Pose& T_local_body) const {
  const double way_m = (T_local_body.translation - T_local_keyframe_.pose.translation).norm();
  double interval_s = kKeyframeIntervalS;
  if (has_imu_) {
    const double age_s = to_seconds(keyframe_time_ - first_time_.value_or(0));
    interval_s = std::clamp(age_s / 2, kFirstIntervalS, interval_s);
  }
  const double patience = estimate_.is_keyframe ? kNextFramePatience : 1;
  return knock_ || motion_.revision() || 1 - tracks_.share_of_keyframe() > patience * (1 - kKeyframeShare) ||
         way_m * tracks_.scene_inverse_range() > patience * kKeyframeParallax || since_keyframe_s() >= interval_s;
}

void MultiMapTracker::testify(const FoundPose& found, const MotionPrediction& prediction) {
  const auto [T_local_seen, covariance] = found.by_camera();
  const UncertainPose last = std::exchange(seen_from_pose_, {found.consensus.fit.T_map_body.inverse() * T_local_seen});
  const Pose before = pose() * last.pose;
  motion_.testify(
      prediction.from, prediction.to,
      {before.inverse() * T_local_seen, rotated(covariance, before.rotation.conjugate()) + last.covariance});
}

void MultiMapTracker::take_pose(const FoundPose& found, MotionPrediction& prediction) {
  const Pose& T_local_body = found.consensus.fit.T_map_body;
  const Matrix6 covariance = found.consensus.fit.information.inverse();
  const Pose before = pose();
  if (last_vision_ == Vision::kNothing) {
    // The error of a coast is no motion.
    odom_.hold_back(T_local_body * (before * prediction.best().pose).inverse());
    motion_.coast(prediction, before);
    motion_.skip(prediction);
    seen_from_pose_ = compose({T_local_body.inverse()}, found.by_camera());
  } else {
    const UncertainPose step{before.inverse() * T_local_body, 2 * rotated(covariance, before.rotation.conjugate())};
    if (found.overrules) motion_.overrule(prediction, *found.overrules);
    testify(found, prediction);
    const Vector6 earlier = motion_.twist();
    motion_.observe(prediction, before, step);
    // A step shows the twist of its middle, so a frame's own is the mean of the steps before and after it.
    const bool has_gyro = prediction.inertial || prediction.turned;
    if (!has_gyro && estimate_.is_keyframe)
      previous_twist_ = unless_slight(is_keyframe_measured_ ? (earlier + motion_.twist()) / 2 : motion_.twist());
    if (!has_gyro) use_twist(motion_.twist());
  }
  T_keyframe_body_ = {T_local_keyframe_.pose.inverse() * T_local_body,
                      rotated(covariance, T_local_keyframe_.pose.rotation.conjugate())};
  is_only_aided_ = false;
  note_tracking();
}

void MultiMapTracker::coast(MotionPrediction& prediction, bool has_testified) {
  seen_from_pose_ = {};
  if (keyframe_ == kNoKeyframe) return;
  motion_.prepare_coast(prediction, pose());
  if (!has_testified) motion_.skip(prediction);
  motion_.coast(prediction, pose());
  T_keyframe_body_ = compose(T_keyframe_body_, prediction.best());
  is_only_aided_ &= prediction.is_aided();
  note_coasting(prediction.best(), prediction.is_aided() ? 0 : to_seconds(prediction.to - prediction.from));
}

/// An outvoted camera starts afresh a few times a second. The step after that shows whether it agrees again.
MultiMapTracker::Vision MultiMapTracker::look_on(MotionPrediction& prediction, const WorkCounts& counts,
                                                 bool has_room) {
  std::optional<FoundPose> found;
  if (last_vision_ == Vision::kFreshStart) {
    const MotionPrediction hint{prediction.from, prediction.to, prediction.steady, {}, {}, prediction.best()};
    found = search_.find(tracks_, {T_local_keyframe_.pose, T_keyframe_body_, true}, hint, counts.hypotheses);
  }
  if (found) testify(*found, prediction);
  coast(prediction, found.has_value());
  motion_.judge_now(prediction.to);
  const bool is_due = has_room && since_keyframe_s() >= kKeyframeIntervalS / 2;
  return is_due && tracks_.can_start_afresh(search_.features_to_start(prediction)) ? Vision::kFreshStart
                                                                                   : Vision::kNothing;
}

MultiMapTracker::Vision MultiMapTracker::look(MotionPrediction& prediction, const WorkCounts& counts, bool has_room) {
  // It comes back only with new landmarks.
  is_outvoted_ = motion_.outvotes_camera(prediction.to) || (is_outvoted_ && last_vision_ != Vision::kFreshStart);
  if (is_outvoted_) return look_on(prediction, counts, has_room);
  const SearchStart start{T_local_keyframe_.pose, T_keyframe_body_, last_vision_ != Vision::kNothing,
                          motion_.is_proven(kAccel)};
  auto found = search_.find(tracks_, start, prediction, counts.hypotheses);
  if (!found) {
    coast(prediction);
    return has_room && tracks_.can_start_afresh(search_.features_to_start(prediction)) ? Vision::kFreshStart
                                                                                       : Vision::kNothing;
  }
  const auto followed = static_cast<int>(tracks_.matches().size());
  search_.complete(tracks_, has_room && is_keyframe_due(found->consensus.fit.T_map_body), *found);
  estimate_.features = std::max(followed, static_cast<int>(tracks_.matches().size()));
  estimate_.inliers = static_cast<int>(std::ranges::count_if(tracks_.matches(), &PointMatch::is_inlier));
  take_pose(*found, prediction);
  return Vision::kPose;
}

bool MultiMapTracker::takes_view(Vision vision) {
  if (vision != Vision::kPose) hurry_views();
  if (vision == Vision::kNothing || estimate_.time < settled_at_) return false;
  // A fresh start that comes to nothing may be followed by another in every frame.
  if (vision == Vision::kFreshStart ? keyframe_ > 0 : !is_view_due(pose(), tracks_.scene_inverse_range())) return false;
  note_view(pose());
  return true;
}

void MultiMapTracker::make_keyframe(Vision vision, Keyframe& keyframe) {
  is_keyframe_measured_ = vision == Vision::kPose;
  motion_.judge_now(estimate_.time);
  const auto revision = motion_.take_revision();
  const bool revises_keyframes = revision && revision->samples_from < keyframe_time_;
  begin_keyframe(is_keyframe_measured_, motion_, revision ? revision->samples_from : estimate_.time, keyframe);
  if (revises_keyframes)
    keyframe.revision = {revision->samples_from, revision->camera_wrong_from, motion_.level(first_time_.value_or(0))};
  owes_view_ |= revises_keyframes;
  keyframe.T_previous_body = T_keyframe_body_.pose;
  keyframe.motion_covariance = T_keyframe_body_.covariance;
  keyframe.motion_covariance.diagonal().array() +=
      keyframe.is_measured || is_only_aided_ ? kRepeatedMotionVariance : kOriginVariance;
  keyframe.twist = twist_;
  keyframe.previous_twist = std::exchange(previous_twist_, std::nullopt);
  keyframe.knock = std::exchange(knock_, std::nullopt);
  if (vision != Vision::kNothing) tracks_.fill_keyframe(pose(), keyframe);
  // The global map hears of a revision with the next view, so that must come soon.
  if (takes_view(vision) || (owes_view_ && has_frame_)) keyframe.view_eye = tracks_.eye();
  owes_view_ &= !keyframe.view_eye;

  // Steps that wait to be refined rest on the same rough landmarks, so their sigmas add up, and not their variances.
  if (is_keyframe_measured_) T_keyframe_body_.covariance *= static_cast<double>(2 * sent_.size() + 1);
  if (sent_.size() == sent_.capacity()) sent_.erase(sent_.begin());
  sent_.push_back({keyframe_, T_keyframe_body_, pose().rotation.conjugate() * motion_.velocity()});
  T_local_keyframe_ = compose(T_local_keyframe_, T_keyframe_body_);
  T_keyframe_body_ = {};
  motion_.restart_coast();
  is_only_aided_ = true;
}

PoseEstimate MultiMapTracker::finish_step(Vision vision, const MotionPrediction& prediction, Keyframe* keyframe) {
  bool is_due = keyframe_ == kNoKeyframe || vision == Vision::kFreshStart;
  if (vision == Vision::kPose) is_due = is_keyframe_due(pose());
  if (vision == Vision::kNothing) {
    is_due |= motion_.revision() || (prediction.is_aided() && since_keyframe_s() >= kKeyframeIntervalS / 2);
  }
  if (vision != Vision::kNothing) tracks_.settle(pose());
  if (is_outvoted_) tracks_.forget_dormant();
  last_vision_ = vision;

  UncertainPose T_keyframe_body = T_keyframe_body_;
  if (vision == Vision::kPose && is_keyframe_measured_)
    T_keyframe_body.covariance *= prediction.inertial ? kInertialUnsharedVariance : kUnsharedVariance;
  const UncertainPose T_local_body = compose(T_local_keyframe_, T_keyframe_body);
  if (vision == Vision::kPose) seen_at_ = estimate_.time;
  if (estimate_.state == TrackingState::kLost) {
    settled_at_ = 0;
    if (vision == Vision::kFreshStart) tracks_.forget_dormant();
  } else if (estimate_.state == TrackingState::kCoasting && prediction.inertial &&
             to_seconds(estimate_.time - seen_at_) > kKeyframeIntervalS) {
    settled_at_ = estimate_.time + to_nanoseconds(kSettlingS);
  }
  set_pose(T_local_body, T_keyframe_body.covariance, motion_.twist(), to_seconds(prediction.to - prediction.from),
           odom_, estimate_);
  estimate_.learnt = motion_.learnt();
  estimate_.learnt.imu_time_offset_s += motion_.restamping_s(estimate_.time);
  estimate_.reference = keyframe_;
  estimate_.T_reference_body = T_keyframe_body_.pose;
  estimate_.is_keyframe = is_due && keyframe != nullptr;
  if (estimate_.is_keyframe && before_keyframe) before_keyframe(estimate_);
  if (estimate_.is_keyframe) make_keyframe(vision, *keyframe);
  return estimate_;
}

/// A repeated image shows where the robot was. That is harmless while it stands still.
bool MultiMapTracker::is_stale(const StereoFrame& frame, const MotionPrediction& prediction) {
  const std::array<int, 2> repeats = repeats_.count(frame);
  const Vector6 twist = pose_error(prediction.best().pose, {}) / to_seconds(prediction.to - prediction.from);
  const bool is_repeated = std::max(repeats[kLeft], repeats[kRight]) > 0;
  is_frozen_ = is_repeated && (is_frozen_ || !unless_slight(twist).isZero(0));
  for (const std::size_t eye : {kLeft, kRight}) {
    if (repeats[eye] >= RepeatedImages::kWorthSaying) estimate_.sensors.cameras[eye].advise(advice::kRepeatedImages);
    tracks_.ignore(eye, is_frozen_ && repeats[eye] > 0);
  }
  return tracks_.is_ignored(kLeft) && tracks_.is_ignored(kRight);
}

PoseEstimate MultiMapTracker::step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) {
  MotionPrediction prediction = begin_step(frame.time);
  has_frame_ = true;
  if (is_stale(frame, prediction)) {
    coast(prediction);
    finish_step(Vision::kNothing, prediction, keyframe);
  } else {
    tracks_.begin(frame, counts.features);
    use_twist(motion_.exposure_twist(prediction, (pose() * prediction.best().pose).rotation));
    finish_step(look(prediction, counts, keyframe != nullptr), prediction, keyframe);
  }
  for (const std::size_t eye : {kLeft, kRight}) {
    const SensorState state = tracks_.is_obscured(eye) ? SensorState::kObscured : SensorState::kOk;
    report_camera(eye, is_outvoted_ || tracks_.is_ignored(eye) ? SensorState::kFaulty : state);
  }
  return estimate_;
}

PoseEstimate MultiMapTracker::step_blind(TimeNs time, Keyframe* keyframe) {
  MotionPrediction prediction = begin_step(time);
  has_frame_ = false;
  coast(prediction);
  for (const std::size_t eye : {kLeft, kRight}) report_camera(eye, SensorState::kSilent);
  return finish_step(Vision::kNothing, prediction, keyframe);
}

std::optional<PoseEstimate> MultiMapTracker::extrapolate(TimeNs time) const {
  if (!first_time_ || time <= estimate_.time || time - estimate_.time > kLongestStep) return std::nullopt;
  const MotionPrediction prediction = motion_.predict(pose(), estimate_.time, time);
  if (!prediction.inertial) return std::nullopt;
  const UncertainPose T_keyframe_body = compose(T_keyframe_body_, *prediction.inertial);
  const UncertainPose T_local_body = compose(T_local_keyframe_, T_keyframe_body);
  const Vector6 twist = motion_.inertial_twist(prediction, T_local_body.pose.rotation);
  PoseEstimate estimate = estimate_;
  estimate.time = time;
  OdomFrame odom = odom_;
  set_pose(T_local_body, T_keyframe_body.covariance, twist, to_seconds(time - estimate_.time), odom, estimate);
  estimate.reference = keyframe_;
  estimate.T_reference_body = T_keyframe_body.pose;
  estimate.is_keyframe = false;
  return estimate;
}

}  // namespace cairn
