#include "core/estimators/multimap/tracker.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// The first pose is the origin by definition. This only keeps its covariance invertible.
constexpr double kOriginVariance = 1e-10;

/// Of the motion between keyframes, in m^2 and rad^2, where the window has the very landmarks or samples that
/// gave it, and must not count them twice.
constexpr double kRepeatedMotionVariance = 0.25;

/// A measured keyframe's covariance holds its own pixel noise and its landmarks' errors. A later frame has the same
/// landmarks, and new noise in place of the old, so only this share of its fit's covariance comes on top.
constexpr double kUnsharedVariance = 0.25;
/// With an IMU it is more, as the gyro has averaged much of the keyframe's pixel noise away. Both are by Monte Carlo.
constexpr double kInertialUnsharedVariance = 0.6;

void set_pose(const UncertainPose& T_local_body, const Pose& T_odom_body, const Vector6& twist,
              FrameEstimate& estimate) {
  const Vector6 held_back = pose_error(T_odom_body, T_local_body.pose);
  estimate.T_map_body = estimate.T_map_local * T_local_body.pose;
  estimate.T_odom_body = T_odom_body;
  estimate.covariance = T_local_body.covariance + held_back * held_back.transpose();
  estimate.linear_velocity = twist.head<3>();
  estimate.angular_velocity = twist.tail<3>();
}

/// Those from `from` on; of too many, the newest.
template <typename Sample, typename Samples>
void copy_samples(std::span<const Sample> samples, TimeNs from, Samples& out) {
  samples = {std::ranges::lower_bound(samples, from, {}, &Sample::time), samples.end()};
  samples = samples.last(std::min(samples.size(), out.capacity()));
  out.assign(samples.begin(), samples.end());
}

}  // namespace

MultiMapTracker::MultiMapTracker(const StereoRig& rig, const EstimatorSettings& settings,
                                 std::unique_ptr<FeatureTracker> features)
    : max_coast_s_(settings.max_coast_s),
      has_imu_(settings.imu.has_value()),
      tracks_(rig, settings, std::move(features)),
      motion_(settings.imu, settings.wheels),
      stretch_(settings.first_map),
      views_owed_(options_.views_after_start) {
  estimate_.map = stretch_;
  T_local_keyframe_.covariance.diagonal().setConstant(kOriginVariance);
}

void MultiMapTracker::adopt(const Refinement& refinement) {
  if (refinement.keyframes.empty()) return;
  const KeyframePose& newest = refinement.keyframes.back();
  const auto sent = std::ranges::find(sent_, newest.id, &SentKeyframe::id);
  if (sent == sent_.end()) return;
  const Vector3 velocity_change = refinement.inertial.velocity - newest.T_local_body.rotation * sent->velocity;
  sent_.erase(sent_.begin(), sent + 1);
  UncertainPose refined{newest.T_local_body, refinement.covariance};
  for (SentKeyframe& later : sent_) {
    refined = compose(refined, later.T_previous_body);
    later.velocity += refined.pose.rotation.conjugate() * velocity_change;
  }

  const Pose correction = refined.pose * T_local_keyframe_.pose.inverse();
  T_local_keyframe_ = refined;
  odom_.hold_back(correction);
  tracks_.adopt(refinement, correction, pose().translation);
  motion_.correct(correction.rotation, velocity_change, refinement.inertial, refinement.uncertainty, refinement.learnt);
  estimate_.is_at_rest = refinement.is_at_rest;
  are_wheels_slipping_ = refinement.are_wheels_slipping;
}

void MultiMapTracker::adopt(const MapCorrection& correction) {
  estimate_.T_map_local = correction.T_map_local;
  if (correction.stretch == stretch_) estimate_.map = correction.map;
}

MotionPrediction MultiMapTracker::begin_step(TimeNs time) {
  SensorReport& sensors = estimate_.sensors;
  motion_.check(time, sensors);
  if (are_wheels_slipping_ && sensors.wheels.state == SensorState::kOk) sensors.wheels.state = SensorState::kSlipping;
  if (!first_time_) {
    first_time_ = estimate_.time = time;
    T_keyframe_body_.pose.rotation = motion_.level(time);
    if (has_imu_) T_keyframe_body_.covariance.diagonal().segment<2>(3).setConstant(kFirstTiltSigma * kFirstTiltSigma);
  }
  const TimeNs duration = std::clamp(time - estimate_.time, kShortestStep, kLongestStep);
  estimate_.time = time;
  estimate_.features = estimate_.inliers = 0;
  return motion_.predict(pose(), time - duration, time);
}

bool MultiMapTracker::is_keyframe_due(const Pose& T_local_body) const {
  const double way_m = (T_local_body.translation - T_local_keyframe_.pose.translation).norm();
  double interval_s = options_.keyframe_interval_s;
  if (has_imu_) {
    const double age_s = to_seconds(keyframe_time_ - first_time_.value_or(0));
    interval_s = std::clamp(age_s / 2, options_.first_interval_s, interval_s);
  }
  const double patience = estimate_.is_keyframe ? options_.next_frame_patience : 1;
  return 1 - tracks_.share_of_keyframe() > patience * (1 - options_.keyframe_share) ||
         way_m * tracks_.scene_inverse_range() > patience * options_.keyframe_parallax ||
         std::abs(to_seconds(estimate_.time - keyframe_time_)) >= interval_s;
}

void MultiMapTracker::take_pose(const FoundPose& found, MotionPrediction& prediction) {
  const Pose& T_local_body = found.consensus.fit.T_map_body;
  const Matrix6 covariance = found.consensus.fit.information.inverse();
  const Pose before = pose();
  if (last_sight_ == Sight::kNothing) {
    // The error of a coast is no motion.
    odom_.hold_back(T_local_body * (before * prediction.best().pose).inverse());
    motion_.coast(prediction, before);
  } else {
    const UncertainPose step{before.inverse() * T_local_body, 2 * rotated(covariance, before.rotation.conjugate())};
    if (found.overrules_imu) {
      motion_.overrule(prediction, found.blames_gyro ? std::optional(rotation_log(step.pose.rotation)) : std::nullopt);
    }
    motion_.observe(prediction, before, step);
  }
  T_keyframe_body_ = {T_local_keyframe_.pose.inverse() * T_local_body,
                      rotated(covariance, T_local_keyframe_.pose.rotation.conjugate())};
  is_only_aided_ = false;
}

void MultiMapTracker::coast(const MotionPrediction& prediction) {
  if (keyframe_ == kNoKeyframe) return;
  motion_.coast(prediction, pose());
  T_keyframe_body_ = compose(T_keyframe_body_, prediction.best());
  coast_ = compose(coast_, prediction.best());
  is_only_aided_ &= prediction.is_aided();
  unaided_s_ += prediction.is_aided() ? 0 : to_seconds(prediction.to - prediction.from);
}

MultiMapTracker::Sight MultiMapTracker::look(MotionPrediction& prediction, const WorkCounts& counts, bool has_room) {
  const SearchStart start{T_local_keyframe_.pose, T_keyframe_body_, last_sight_ != Sight::kNothing};
  auto found = search_.find(tracks_, start, prediction, counts.hypotheses);
  if (!found) {
    coast(prediction);
    return has_room && tracks_.can_start_afresh(search_.features_to_start(prediction)) ? Sight::kFreshStart
                                                                                       : Sight::kNothing;
  }
  const auto followed = static_cast<int>(tracks_.matches().size());
  search_.complete(tracks_, has_room && is_keyframe_due(found->consensus.fit.T_map_body), *found);
  estimate_.features = std::max(followed, static_cast<int>(tracks_.matches().size()));
  estimate_.inliers = static_cast<int>(std::ranges::count_if(tracks_.matches(), &PointMatch::is_inlier));
  take_pose(*found, prediction);
  return Sight::kPose;
}

bool MultiMapTracker::is_view_due(Sight sight) {
  if (sight != Sight::kPose) views_owed_ = options_.views_after_start;
  if (sight == Sight::kNothing || estimate_.time < settled_at_) return false;
  const Pose moved = T_local_view_.inverse() * pose();
  const bool is_due = moved.translation.norm() * tracks_.scene_inverse_range() / options_.view_parallax +
                          rotation_log(moved.rotation).norm() / options_.view_turn_rad >=
                      1;
  // A fresh start that comes to nothing may be followed by another in every frame.
  if (sight == Sight::kFreshStart ? keyframe_ > 0 : !is_due && views_owed_ == 0) return false;
  views_owed_ = std::max(views_owed_ - 1, 0);
  T_local_view_ = pose();
  return true;
}

void MultiMapTracker::make_keyframe(Sight sight, Keyframe& keyframe) {
  const TimeNs samples_from = (keyframe_ == kNoKeyframe ? estimate_.time : keyframe_time_) - kSampleOverlap;
  copy_samples(motion_.imu_samples(), samples_from, keyframe.imu_samples);
  copy_samples(motion_.wheel_samples(), samples_from, keyframe.wheel_samples);
  keyframe.id = ++keyframe_;
  keyframe.time = keyframe_time_ = estimate_.time;
  keyframe.is_measured = is_keyframe_measured_ = sight == Sight::kPose;
  keyframe.T_previous_body = T_keyframe_body_.pose;
  keyframe.motion_covariance = T_keyframe_body_.covariance;
  keyframe.motion_covariance.diagonal().array() +=
      keyframe.is_measured || is_only_aided_ ? kRepeatedMotionVariance : kOriginVariance;
  keyframe.features.clear();
  if (sight != Sight::kNothing) tracks_.fill_keyframe(pose(), keyframe);
  keyframe.stretch = stretch_;
  keyframe.view_eye = is_view_due(sight) ? std::optional(tracks_.eye()) : std::nullopt;

  if (sent_.size() == sent_.capacity()) sent_.erase(sent_.begin());
  sent_.push_back({keyframe_, T_keyframe_body_, pose().rotation.conjugate() * motion_.velocity()});
  T_local_keyframe_ = compose(T_local_keyframe_, T_keyframe_body_);
  T_keyframe_body_ = {};
  motion_.restart_coast();
  is_only_aided_ = true;
}

void MultiMapTracker::update_state(Sight sight) {
  if (sight == Sight::kPose) {
    estimate_.state = TrackingState::kTracking;
    coast_ = {};
    unaided_s_ = 0;
  } else if (estimate_.state == TrackingState::kTracking || estimate_.state == TrackingState::kCoasting) {
    const bool has_strayed =
        unaided_s_ == 0 && coast_.covariance.diagonal().head<3>().sum() > options_.lost_sigma_m * options_.lost_sigma_m;
    estimate_.state = has_strayed || unaided_s_ > max_coast_s_ ? TrackingState::kLost : TrackingState::kCoasting;
    if (estimate_.state == TrackingState::kLost) estimate_.map = ++stretch_;
  }
}

FrameEstimate MultiMapTracker::finish_step(Sight sight, const MotionPrediction& prediction, Keyframe* keyframe) {
  bool is_due = keyframe_ == kNoKeyframe || sight == Sight::kFreshStart;
  if (sight == Sight::kPose) is_due = is_keyframe_due(pose());
  if (sight == Sight::kNothing && prediction.is_aided()) {
    is_due |= std::abs(to_seconds(estimate_.time - keyframe_time_)) >= options_.keyframe_interval_s / 2;
  }
  if (sight != Sight::kNothing) tracks_.settle(pose());
  last_sight_ = sight;

  UncertainPose T_keyframe_body = T_keyframe_body_;
  if (sight == Sight::kPose && is_keyframe_measured_)
    T_keyframe_body.covariance *= prediction.inertial ? kInertialUnsharedVariance : kUnsharedVariance;
  const UncertainPose T_local_body = compose(T_local_keyframe_, T_keyframe_body);
  update_state(sight);
  if (sight == Sight::kPose) seen_at_ = estimate_.time;
  if (estimate_.state == TrackingState::kLost) {
    settled_at_ = 0;
    if (sight == Sight::kFreshStart) tracks_.forget_dormant();
  } else if (estimate_.state == TrackingState::kCoasting && prediction.inertial &&
             to_seconds(estimate_.time - seen_at_) > options_.keyframe_interval_s) {
    settled_at_ = estimate_.time + to_nanoseconds(options_.settling_s);
  }
  const Pose T_odom_body = odom_.advance(pose(), motion_.twist(), to_seconds(prediction.to - prediction.from));
  set_pose(T_local_body, T_odom_body, motion_.twist(), estimate_);
  estimate_.learnt = motion_.learnt();
  estimate_.reference = keyframe_;
  estimate_.T_reference_body = T_keyframe_body_.pose;
  estimate_.is_keyframe = is_due && keyframe != nullptr;
  if (estimate_.is_keyframe) make_keyframe(sight, *keyframe);
  return estimate_;
}

void MultiMapTracker::report_camera(std::size_t eye, SensorState state) {
  SensorHealth& health = estimate_.sensors.cameras[eye];
  health.samples += state != SensorState::kSilent ? 1 : 0;
  health.outages += state != SensorState::kOk && state != health.state ? 1 : 0;
  health.state = state;
}

FrameEstimate MultiMapTracker::step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) {
  MotionPrediction prediction = begin_step(frame.time);
  tracks_.begin(frame, counts.features);
  finish_step(look(prediction, counts, keyframe != nullptr), prediction, keyframe);
  for (const std::size_t eye : {kLeft, kRight}) {
    report_camera(eye, tracks_.is_obscured(eye) ? SensorState::kObscured : SensorState::kOk);
  }
  return estimate_;
}

FrameEstimate MultiMapTracker::step_blind(TimeNs time, Keyframe* keyframe) {
  const MotionPrediction prediction = begin_step(time);
  coast(prediction);
  for (const std::size_t eye : {kLeft, kRight}) report_camera(eye, SensorState::kSilent);
  return finish_step(Sight::kNothing, prediction, keyframe);
}

std::optional<FrameEstimate> MultiMapTracker::extrapolate(TimeNs time) const {
  if (!first_time_ || time <= estimate_.time || time - estimate_.time > kLongestStep) return std::nullopt;
  const MotionPrediction prediction = motion_.predict(pose(), estimate_.time, time);
  if (!prediction.inertial) return std::nullopt;
  const UncertainPose T_keyframe_body = compose(T_keyframe_body_, *prediction.inertial);
  const UncertainPose T_local_body = compose(T_local_keyframe_, T_keyframe_body);
  const Vector6 twist = motion_.inertial_twist(prediction, T_local_body.pose.rotation);
  FrameEstimate estimate = estimate_;
  estimate.time = time;
  set_pose(T_local_body, OdomFrame(odom_).advance(T_local_body.pose, twist, to_seconds(time - estimate_.time)), twist,
           estimate);
  estimate.reference = keyframe_;
  estimate.T_reference_body = T_keyframe_body.pose;
  estimate.is_keyframe = false;
  return estimate;
}

}  // namespace cairn
