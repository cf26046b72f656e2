#include "core/experiments/filters/filter_stages.hpp"

#include <algorithm>
#include <utility>

#include "core/geometry/ray.hpp"

namespace cairn {
namespace {

/// Keeps a covariance invertible.
constexpr double kLeastVariance = 1e-10;

}  // namespace

FilterTracker::FilterTracker(std::unique_ptr<Filter> filter, const FilterTraits& traits,
                             const EstimatorSettings& settings, const Vector3& camera_up)
    : TrackerShell(settings),
      traits_(traits),
      filter_(std::move(filter)),
      prior_(settings.imu, settings.wheels, camera_up) {}

ExpectedMotion FilterTracker::begin_step(TimeNs time) {
  prior_.check(time, estimate_.sensors);
  const TimeNs previous = std::exchange(estimate_.time, time);
  if (std::exchange(has_started_, true))
    return prior_.expect(time - std::clamp(time - previous, kShortestStep, kLongestStep), time);

  UncertainPose first{{}, Matrix6::Identity() * kLeastVariance};
  const std::optional<Quaternion> level = prior_.start(time);
  first.pose.rotation = level.value_or(Quaternion::Identity());
  if (level || traits_.uses_gravity) {
    const double sigma_rad = traits_.uses_gravity ? kFirstTiltSigma : kLevelSigmaRad;
    first.covariance.diagonal().segment<2>(3).setConstant(sigma_rad * sigma_rad);
  }
  filter_->start(first);
  belief_.T_local_body = first;
  T_keyframe_body_.pose = first.pose;
  return prior_.expect(time, time);
}

void FilterTracker::report_cameras(SensorState state) {
  report_camera(kLeft, state);
  if (traits_.is_stereo) report_camera(kRight, state);
}

bool FilterTracker::is_keyframe_due(bool is_measured) const {
  // Twice as often with one camera, whose scale is in the jolts.
  const double interval_s = kKeyframeIntervalS / (traits_.is_stereo ? 1 : 2);
  if (keyframe_ == kNoKeyframe || since_keyframe_s() >= interval_s) return true;
  return is_measured &&
         change_of_view(T_keyframe_body_.pose, scene_inverse_range_, kKeyframeParallax, kKeyframeTurnRad) >= 1;
}

void FilterTracker::make_keyframe(bool is_measured, Keyframe& keyframe) {
  const auto revision = prior_.take_revision();
  begin_keyframe(is_measured, prior_, revision ? revision->samples_from : estimate_.time, keyframe);
  keyframe.belief = belief_;
  keyframe.T_previous_body = T_keyframe_body_.pose;
  keyframe.motion_covariance = std::exchange(T_keyframe_body_, {}).covariance;
  keyframe.motion_covariance.diagonal().array() += kLeastVariance + (is_measured ? traits_.repeated_variance() : 0);

  std::vector<KeyframeFeature> features = filter_->features();
  std::ranges::sort(features, {}, &KeyframeFeature::id);
  features.resize(std::min<std::size_t>(features.size(), kMaxFeatures));
  keyframe.features.assign(features.begin(), features.end());
  if (features.empty()) return;
  scene_inverse_range_ = 0;
  for (const KeyframeFeature& feature : features)
    scene_inverse_range_ += feature.inverse_range / static_cast<double>(features.size());

  if (!is_view_due(belief_.T_local_body.pose, scene_inverse_range_) || (!is_measured && keyframe_ > 0)) return;
  note_view(belief_.T_local_body.pose);
  keyframe.view_eye = kLeft;
}

PoseEstimate FilterTracker::advance(TimeNs time, const StereoFrame* frame, const WorkCounts& counts,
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
  if (step.is_measured) {
    note_tracking();
  } else {
    note_coasting(step.T_before_after, motion.is_aided() ? 0 : motion.duration_s());
  }
  if (frame == nullptr) {
    report_cameras(SensorState::kSilent);
  } else {
    report_cameras(step.is_measured || !filter_->features().empty() ? SensorState::kOk : SensorState::kObscured);
  }

  set_pose(belief_.T_local_body, T_keyframe_body_.covariance, prior_.twist(), motion.duration_s(), odom_, estimate_);
  estimate_.learnt = belief_.learnt;
  estimate_.features = step.features;
  estimate_.inliers = step.inliers;
  estimate_.reference = keyframe_;
  estimate_.T_reference_body = T_keyframe_body_.pose;
  estimate_.is_keyframe = keyframe != nullptr && is_keyframe_due(step.is_measured);
  if (estimate_.is_keyframe) make_keyframe(step.is_measured, *keyframe);
  return estimate_;
}

std::optional<PoseEstimate> FilterTracker::extrapolate(TimeNs time) const {
  if (!has_started_ || time <= estimate_.time || time - estimate_.time > kLongestStep) return std::nullopt;
  const ExpectedMotion motion = prior_.expect(estimate_.time, time);
  if (!motion.gyro_turn) return std::nullopt;
  const UncertainPose T_odom_body = compose({estimate_.T_odom_body, estimate_.covariance}, motion.best);
  PoseEstimate estimate = estimate_;
  estimate.time = time;
  estimate.T_odom_body = T_odom_body.pose;
  estimate.covariance = T_odom_body.covariance;
  const UncertainPose T_map_body = compose({estimate_.T_map_body, estimate_.map_covariance}, motion.best);
  estimate.T_map_body = T_map_body.pose;
  estimate.map_covariance = T_map_body.covariance;
  estimate.reference = keyframe_;
  estimate.T_reference_body = T_keyframe_body_.pose * motion.best.pose;
  estimate.is_keyframe = false;
  return estimate;
}

void FilterRelay::step(const Keyframe& keyframe, const WorkCounts& /*counts*/, Refinement& refinement) {
  const FilterBelief& belief = keyframe.belief;
  if (previous_) {
    UncertainPose motion{keyframe.T_previous_body, keyframe.motion_covariance};
    if (keyframe.is_measured) motion.covariance.diagonal().array() -= traits_.repeated_variance();
    T_view_body_ = compose(T_view_body_, motion);
    // An IMU feels the robot being carried.
    is_bridged_ |= keyframe.segment != segment_ || (!keyframe.is_measured && !belief.knows_gravity);
  }
  segment_ = keyframe.segment;

  refinement.time = keyframe.time;
  refinement.keyframes.clear();
  if (previous_) refinement.keyframes.push_back(*previous_);
  refinement.keyframes.push_back(previous_.emplace(KeyframePose{keyframe.id, belief.T_local_body.pose}));
  refinement.covariance = belief.T_local_body.covariance;
  refinement.view = view_;
  refinement.T_view_newest = T_view_body_;
  refinement.inertial = belief.inertial;
  refinement.learnt = belief.learnt;
  refinement.uncertainty = {};
  refinement.is_at_rest = false;
  refinement.landmarks.clear();
  for (const KeyframeFeature& feature : keyframe.features) {
    const auto& pixel = feature.pixels[kLeft];
    const auto ray = pixel && feature.confirmed ? make_ray(rig_, kLeft, *pixel) : std::nullopt;
    if (!ray) continue;
    const AnchoredPoint point =
        AnchoredPoint{ray->origin, ray->direction, feature.inverse_range}.transformed(belief.T_local_body.pose);
    const Eigen::Vector3f along_ray = point.direction.cast<float>() * feature.inverse_range_sigma;
    refinement.landmarks.push_back({feature.id, point, feature.inverse_range_sigma, along_ray * along_ray.transpose()});
  }
}

void FilterRelay::take_view(const Keyframe& keyframe, KeyframeView& view) {
  const auto& [T_local_body, covariance] = keyframe.belief.T_local_body;
  view = {};
  view_ = view.keyframe = keyframe.id;
  view.time = keyframe.time;
  view.segment = keyframe.segment;
  view.T_local_body = T_local_body;
  view.covariance = covariance;
  view.T_previous_body = std::exchange(T_view_body_, {});
  view.is_bridged = std::exchange(is_bridged_, false);
  if (keyframe.belief.knows_gravity) {
    view.up = {T_local_body.rotation.conjugate() * Vector3::UnitZ(),
               std::sqrt(std::max(covariance(3, 3), covariance(4, 4)))};
  }
  if (!traits_.is_stereo) return;
  for (const KeyframeFeature& feature : keyframe.features) {
    if (const auto& pixel = feature.pixels[kLeft])
      view.features.push_back({*pixel, feature.inverse_range, feature.inverse_range_sigma, feature.listed_id});
  }
}

}  // namespace cairn
