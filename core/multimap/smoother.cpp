#include "core/multimap/smoother.hpp"

#include <algorithm>

#include "core/geometry/uncertain_pose.hpp"

namespace cairn {

MultiMapSmoother::MultiMapSmoother(StereoRig rig, const EstimatorSettings& settings)
    : rig_(rig),
      window_keyframes_(static_cast<std::size_t>(settings.window_keyframes)),
      model_(std::move(rig), settings),
      links_(settings) {
  window_.sensors = {settings.imu.value_or(ImuCalibration{}), settings.wheels.value_or(WheelCalibration{})};
  window_.state.state_size = settings.imu ? kInertialStateSize : kPoseSize;
  window_.state.learnt.imu_time_offset_s = window_.sensors.imu.time_offset_s;
}

void MultiMapSmoother::step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) {
  links_.take_samples(keyframe);
  const TimeNs previous_time = window_.keyframes.empty() ? keyframe.time : window_.keyframes.back().time;
  if (window_.keyframes.empty()) {
    start(keyframe);
  } else {
    add_keyframe(keyframe);
  }
  add_features(keyframe);
  window_.prior.loosen(kDisparityBias, DisparityBias::Constant(model_.take_bias_variance()));
  if (const auto uncertainty =
          solve_window(window_, std::max(counts.solver_iterations, 1), odometry_.reference(window_)))
    uncertainty_ = *uncertainty;
  odometry_.advance(window_, uncertainty_.since_reference, keyframe);
  drop_outliers();
  report(refinement);
  if (window_.keyframes.size() > window_keyframes_) marginalise_keyframe(window_, choose_leaving_keyframe(window_));
  window_.prior.loosen(
      0, CalibrationVector(kCalibrationWalk.data()).cwiseAbs2() * std::abs(to_seconds(keyframe.time - previous_time)));
}

void MultiMapSmoother::take_view(const Keyframe& keyframe, KeyframeView& view) {
  view = {};
  view.keyframe = keyframe.id;
  view.time = keyframe.time;
  view.segment = keyframe.segment;
  view.eye = keyframe.view_eye.value_or(kLeft);
  view.T_local_body = window_.state.keyframes.back().T_local_body;
  odometry_.take(view);
  if (window_.state.state_size == kInertialStateSize) {
    view.up = {view.T_local_body.rotation.conjugate() * Vector3::UnitZ(),
               std::sqrt(std::max(uncertainty_.pose(3, 3), uncertainty_.pose(4, 4)))};
  }
  const Vector3 eye = view.T_local_body * rig_.T_body_camera[view.eye].translation;
  for (const KeyframeFeature& feature : keyframe.features) {
    const auto& pixel = feature.pixels[view.eye];
    const auto landmark = std::ranges::lower_bound(window_.landmarks, feature.id, {}, &WindowLandmark::id);
    const bool is_known = landmark != window_.landmarks.end() && landmark->id == feature.id;
    if (!pixel || (is_known && landmark->rejected)) continue;
    ViewFeature seen{*pixel, feature.inverse_range, feature.inverse_range_sigma, feature.listed_id};
    if (is_known && landmark->confirmed) {
      seen.inverse_range = static_cast<float>(landmark->point.inverse_range_from(eye));
      seen.inverse_range_sigma =
          static_cast<float>(landmark->point.inverse_range_sigma_from(eye, landmark->covariance));
    }
    if (std::isfinite(seen.inverse_range + seen.inverse_range_sigma)) view.features.push_back(seen);
  }
}

void MultiMapSmoother::start(const Keyframe& keyframe) {
  window_.keyframes.push_back({keyframe.id, keyframe.time, {}});
  window_.state.keyframes.push_back({keyframe.T_previous_body, {}});
  Eigen::VectorXd sigmas = Eigen::VectorXd::Constant(window_.state.size(), kOriginSigma);
  sigmas.head<kCalibrationSize>() = CalibrationVector(kCalibrationSigma.data());
  sigmas.segment<kDisparityBiasSize>(kDisparityBias).setConstant(kLeastBiasSigmaPx);
  if (window_.state.state_size == kInertialStateSize) {
    sigmas.tail<12>() << kFirstTiltSigma, kFirstTiltSigma, kOriginSigma, Vector3::Constant(kSpeedSigma),
        Vector3::Constant(kGyroBiasSigma), Vector3::Constant(kAccelBiasSigma);
  }
  window_.prior.start(window_.state, sigmas);
}

void MultiMapSmoother::add_keyframe(const Keyframe& keyframe) {
  WindowState& state = window_.state;
  for (std::size_t index = 1; index < window_.keyframes.size(); ++index) {
    if (auto& link = window_.keyframes[index].link) links_.refresh(*link, state.keyframes[index - 1], state.learnt);
  }
  const KeyframeState before = state.keyframes.back();
  const MotionLink link =
      links_.make(window_.keyframes.back().time, before, keyframe, state.learnt, uncertainty_.inertial);
  const UncertainPose tracked =
      compose({before.T_local_body, uncertainty_.pose}, {keyframe.T_previous_body, keyframe.motion_covariance});
  KeyframeState added{tracked.pose, before.inertial};
  if (link.imu && link.imu->is_measured) propagate(before.T_local_body, added.inertial, *link.imu, window_.sensors.imu);
  uncertainty_.pose = tracked.covariance;
  uncertainty_.since_reference += keyframe.motion_covariance;
  window_.keyframes.push_back({keyframe.id, keyframe.time, link});
  state.keyframes.push_back(added);
  window_.prior.append(added);
}

void MultiMapSmoother::add_features(const Keyframe& keyframe) {
  auto& landmarks = window_.landmarks;
  const auto known = static_cast<std::ptrdiff_t>(landmarks.size());
  for (const KeyframeFeature& feature : keyframe.features) {
    auto observation = model_.observe(feature);
    if (!observation) continue;
    observation->keyframe = static_cast<int>(window_.keyframes.size()) - 1;
    auto landmark =
        std::ranges::lower_bound(landmarks.begin(), landmarks.begin() + known, feature.id, {}, &WindowLandmark::id);
    if (landmark == landmarks.begin() + known || landmark->id != feature.id) {
      landmark = landmarks.emplace(landmarks.end());
      landmark->id = feature.id;
      landmark->observations.reserve(window_keyframes_ / 2);
    }
    if (landmark->rejected) continue;
    landmark->observations.push_back(*observation);
    if (feature.confirmed && !landmark->confirmed) {
      const Observation& oldest = landmark->observations.front();
      landmark->point = AnchoredPoint{oldest.first.origin, oldest.first.direction, oldest.inverse_range}.transformed(
          window_.state.keyframes[oldest.keyframe].T_local_body);
      landmark->confirmed = true;
    }
  }
  std::ranges::sort(landmarks, {}, &WindowLandmark::id);
}

void MultiMapSmoother::drop_outliers() {
  const LandmarkTerms terms(window_.state, window_.prior.pivot());
  const double limit = kOutlierSigmas * kOutlierSigmas;
  for (WindowLandmark& landmark : window_.landmarks) {
    if (!landmark.confirmed) continue;
    // A patch that has slipped once is not trusted again.
    landmark.rejected |= std::erase_if(landmark.observations, [&](const Observation& observation) {
                           return !(terms.error(landmark.point, observation) < limit);
                         }) > 0;
  }
}

void MultiMapSmoother::report(Refinement& refinement) const {
  refinement.time = window_.keyframes.back().time;
  refinement.covariance = uncertainty_.pose;
  refinement.uncertainty = uncertainty_.inertial;
  const WindowState& state = window_.state;
  refinement.inertial = state.keyframes.back().inertial;
  refinement.learnt = state.learnt;
  const auto& link = window_.keyframes.back().link;
  refinement.is_at_rest = link && link->is_at_rest;
  refinement.are_wheels_slipping =
      link && link->wheels &&
      is_slip(*link->wheels, window_.sensors.wheels,
              {state.keyframes.end()[-2], state.keyframes.back(), state.learnt, window_.prior.pivot()});
  refinement.keyframes.clear();
  for (std::size_t i = 0; i < state.keyframes.size(); ++i) {
    refinement.keyframes.push_back({window_.keyframes[i].id, state.keyframes[i].T_local_body});
  }
  report_landmarks(refinement);
}

void MultiMapSmoother::report_landmarks(Refinement& refinement) const {
  // If there are more than fit, the oldest are left out.
  auto excess = std::ranges::count_if(window_.landmarks, &WindowLandmark::confirmed) - kMaxWindowLandmarks;
  refinement.landmarks.clear();
  for (const WindowLandmark& landmark : window_.landmarks) {
    if (!landmark.confirmed || excess-- > 0) continue;
    const Vector3& direction = landmark.point.direction;
    const bool is_sound = landmark.covariance.allFinite();
    const Matrix3 covariance = is_sound ? landmark.covariance : Matrix3::Identity();
    refinement.landmarks.push_back({.id = landmark.id,
                                    .point = landmark.point,
                                    .inverse_range_sigma = std::sqrt(direction.dot(covariance * direction)),
                                    .covariance = covariance.cast<float>(),
                                    .rejected = landmark.rejected || !is_sound});
  }
}

}  // namespace cairn
