#include "core/estimators/filters/filter_tracker.hpp"

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

/// Keeps a covariance invertible.
constexpr double kLeastVariance = 1e-10;

template <typename Sample, typename Samples>
void keep_newest(std::span<const Sample> samples, TimeNs from, Samples& kept) {
  const auto count = samples.end() - std::ranges::lower_bound(samples, from, {}, &Sample::time);
  kept.assign(samples.end() - std::min<std::ptrdiff_t>(count, kMaxKeyframeSamples), samples.end());
}

/// The way as a share of `parallax` of the scene's range, and the turn as a share of `turn_rad`, together.
double change_of_view(const Pose& moved, double scene_inverse_range, double parallax, double turn_rad) {
  return moved.translation.norm() * scene_inverse_range / parallax + rotation_log(moved.rotation).norm() / turn_rad;
}

}  // namespace

FilterTracker::FilterTracker(std::unique_ptr<Filter> filter, const FilterTraits& traits,
                             const EstimatorSettings& settings)
    : traits_(traits),
      max_coast_s_(settings.max_coast_s),
      filter_(std::move(filter)),
      prior_(settings.imu, settings.wheels),
      stretch_(settings.first_map),
      views_owed_(options_.views_after_start) {
  estimate_.map = stretch_;
}

void FilterTracker::adopt(const MapCorrection& correction) {
  estimate_.T_map_local = correction.T_map_local;
  if (correction.stretch == stretch_) estimate_.map = correction.map;
}

ExpectedMotion FilterTracker::begin_step(TimeNs time) {
  prior_.check(time, estimate_.sensors);
  const TimeNs previous = std::exchange(estimate_.time, time);
  if (std::exchange(has_started_, true))
    return prior_.expect(time - std::clamp(time - previous, kShortestStep, kLongestStep), time);

  UncertainPose first{{}, Matrix6::Identity() * kLeastVariance};
  const std::optional<Quaternion> level = prior_.level(time);
  first.pose.rotation = level.value_or(Quaternion::Identity());
  if (level || traits_.uses_gravity) {
    const double sigma_rad = traits_.uses_gravity ? kFirstTiltSigma : options_.level_sigma_rad;
    first.covariance.diagonal().segment<2>(3).setConstant(sigma_rad * sigma_rad);
  }
  filter_->start(first);
  belief_.T_local_body = first;
  T_keyframe_body_.pose = first.pose;
  return prior_.expect(time, time);
}

void FilterTracker::update_state(const FilterStep& step, const ExpectedMotion& motion) {
  if (step.is_measured) {
    estimate_.state = TrackingState::kTracking;
    coast_ = {};
    unaided_s_ = 0;
    return;
  }
  if (estimate_.state != TrackingState::kTracking && estimate_.state != TrackingState::kCoasting) return;
  coast_ = compose(coast_, step.T_before_after);
  unaided_s_ += motion.is_aided() ? 0 : motion.duration_s();
  const double doubt_m = std::sqrt(coast_.covariance.diagonal().head<3>().sum());
  const bool is_lost = unaided_s_ == 0 ? doubt_m > options_.lost_sigma_m : unaided_s_ > max_coast_s_;
  estimate_.state = is_lost ? TrackingState::kLost : TrackingState::kCoasting;
  if (!is_lost) return;
  estimate_.map = ++stretch_;
  views_owed_ = options_.views_after_start;
}

void FilterTracker::report_cameras(SensorState state) {
  for (SensorHealth& health : std::span(estimate_.sensors.cameras).first(traits_.is_stereo ? 2 : 1)) {
    if (state != SensorState::kSilent) ++health.samples;
    if (std::exchange(health.state, state) != state && state != SensorState::kOk) ++health.outages;
  }
}

bool FilterTracker::is_keyframe_due(bool is_measured) const {
  const double interval_s = options_.keyframe_interval_s / (traits_.is_stereo ? 1 : 2);
  if (keyframe_ == kNoKeyframe || std::abs(to_seconds(estimate_.time - keyframe_time_)) >= interval_s) return true;
  return is_measured && change_of_view(T_keyframe_body_.pose, scene_inverse_range_, options_.keyframe_parallax,
                                       options_.keyframe_turn_rad) >= 1;
}

void FilterTracker::make_keyframe(bool is_measured, Keyframe& keyframe) {
  const TimeNs samples_from = (keyframe_ == kNoKeyframe ? estimate_.time : keyframe_time_) - kSampleOverlap;
  keep_newest(prior_.imu_samples(), samples_from, keyframe.imu_samples);
  keep_newest(prior_.wheel_samples(), samples_from, keyframe.wheel_samples);
  keyframe.id = ++keyframe_;
  keyframe.time = keyframe_time_ = estimate_.time;
  keyframe.is_measured = is_measured;
  keyframe.stretch = stretch_;
  keyframe.belief = belief_;
  keyframe.T_previous_body = T_keyframe_body_.pose;
  keyframe.motion_covariance = std::exchange(T_keyframe_body_, {}).covariance;
  keyframe.motion_covariance.diagonal().array() += kLeastVariance + (is_measured ? traits_.repeated_variance() : 0);

  std::vector<KeyframeFeature> features = filter_->features();
  std::ranges::sort(features, {}, &KeyframeFeature::id);
  features.resize(std::min<std::size_t>(features.size(), kMaxFeatures));
  keyframe.features.assign(features.begin(), features.end());
  keyframe.view_eye.reset();
  if (features.empty()) return;
  scene_inverse_range_ = 0;
  for (const KeyframeFeature& feature : features)
    scene_inverse_range_ += feature.inverse_range / static_cast<double>(features.size());

  const Pose moved = T_local_view_.inverse() * belief_.T_local_body.pose;
  const bool is_new_view = views_owed_ > 0 || change_of_view(moved, scene_inverse_range_, options_.view_parallax,
                                                             options_.view_turn_rad) >= 1;
  if (!is_new_view || (!is_measured && keyframe_ > 0)) return;
  views_owed_ = std::max(views_owed_ - 1, 0);
  T_local_view_ = belief_.T_local_body.pose;
  keyframe.view_eye = kLeft;
}

FrameEstimate FilterTracker::advance(TimeNs time, const StereoFrame* frame, const WorkCounts& counts,
                                     Keyframe* keyframe) {
  const ExpectedMotion motion = begin_step(time);
  const Pose before = belief_.T_local_body.pose;
  const FilterStep step = filter_->step(frame, motion, counts);
  belief_ = filter_->belief();
  const Pose& after = belief_.T_local_body.pose;

  // The error of a coast is no motion.
  const bool ends_coast =
      !std::exchange(is_unbroken_, step.is_measured || motion.from == motion.to) && step.is_measured;
  if (step.is_measured && !ends_coast) {
    prior_.observe(motion, step.T_before_after);
  } else {
    prior_.coast(motion);
  }
  odom_.hold_back(after * (before * (ends_coast ? motion.best : step.T_before_after).pose).inverse());
  T_keyframe_body_ = compose(T_keyframe_body_, {step.is_jump ? step.T_before_after.pose : before.inverse() * after,
                                                step.T_before_after.covariance});
  update_state(step, motion);
  if (frame == nullptr) {
    report_cameras(SensorState::kSilent);
  } else {
    report_cameras(step.is_measured || !filter_->features().empty() ? SensorState::kOk : SensorState::kObscured);
  }

  estimate_.T_map_body = estimate_.T_map_local * after;
  estimate_.T_odom_body = odom_.advance(after, prior_.twist(), motion.duration_s());
  const Vector6 held_back = pose_error(estimate_.T_odom_body, after);
  estimate_.covariance = belief_.T_local_body.covariance + held_back * held_back.transpose();
  estimate_.linear_velocity = prior_.twist().head<3>();
  estimate_.angular_velocity = prior_.twist().tail<3>();
  estimate_.learnt = belief_.learnt;
  estimate_.features = step.features;
  estimate_.inliers = step.inliers;
  estimate_.reference = keyframe_;
  estimate_.T_reference_body = T_keyframe_body_.pose;
  estimate_.is_keyframe = keyframe != nullptr && is_keyframe_due(step.is_measured);
  if (estimate_.is_keyframe) make_keyframe(step.is_measured, *keyframe);
  return estimate_;
}

std::optional<FrameEstimate> FilterTracker::extrapolate(TimeNs time) const {
  if (!has_started_ || time <= estimate_.time || time - estimate_.time > kLongestStep) return std::nullopt;
  const ExpectedMotion motion = prior_.expect(estimate_.time, time);
  if (!motion.gyro_turn) return std::nullopt;
  const UncertainPose T_odom_body = compose({estimate_.T_odom_body, estimate_.covariance}, motion.best);
  FrameEstimate estimate = estimate_;
  estimate.time = time;
  estimate.T_odom_body = T_odom_body.pose;
  estimate.covariance = T_odom_body.covariance;
  estimate.T_map_body = estimate_.T_map_body * motion.best.pose;
  estimate.reference = keyframe_;
  estimate.T_reference_body = T_keyframe_body_.pose * motion.best.pose;
  estimate.is_keyframe = false;
  return estimate;
}

}  // namespace cairn
