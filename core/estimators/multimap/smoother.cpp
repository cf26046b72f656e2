#include "core/estimators/multimap/smoother.hpp"

#include <algorithm>

#include "core/estimators/multimap/marginalisation.hpp"
#include "core/motion/constant_velocity.hpp"

namespace cairn {

MultiMapSmoother::MultiMapSmoother(StereoRig rig, const EstimatorSettings& settings)
    : rig_(std::move(rig)),
      window_keyframes_(static_cast<std::size_t>(settings.window_keyframes)),
      pixel_variance_(settings.pixel_sigma_px * settings.pixel_sigma_px),
      disparity_variance_(settings.disparity_sigma_px * settings.disparity_sigma_px) {}

void MultiMapSmoother::step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) {
  add_keyframe(keyframe);
  add_features(keyframe);
  if (const auto covariance = solve_window(window_, std::max(counts.solver_iterations, 1), options_)) {
    covariance_ = *covariance;
  }
  drop_outliers();
  report(refinement);
  if (window_.keyframes.size() > window_keyframes_) {
    marginalise_keyframe(window_, choose_leaving_keyframe(window_), options_);
  }
}

void MultiMapSmoother::add_keyframe(const Keyframe& keyframe) {
  WindowKeyframe added{.id = keyframe.id, .time = keyframe.time, .T_map_body = keyframe.T_previous_body, .link = {}};
  if (!window_.keyframes.empty()) {
    const UncertainPose predicted = compose({window_.keyframes.back().T_map_body, covariance_},
                                            {keyframe.T_previous_body, keyframe.motion_covariance});
    added.T_map_body = predicted.pose;
    added.link = MotionLink{keyframe.T_previous_body, keyframe.motion_covariance.inverse()};
    covariance_ = predicted.covariance;
  }
  window_.keyframes.push_back(added);
  window_.prior.append(added);
}

std::optional<Observation> MultiMapSmoother::make_observation(const KeyframeFeature& feature) const {
  std::array<std::optional<Ray>, 2> rays;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (const auto& pixel = feature.pixels[eye]) rays[eye] = make_ray(rig_, eye, *pixel);
  }
  auto& [first, second] = rays;
  if (!first) std::swap(first, second);
  if (!first) return std::nullopt;
  const Matrix2 misfit = feature.covariance.cast<double>();
  return Observation{.keyframe = static_cast<int>(window_.keyframes.size()) - 1,
                     .first = *first,
                     .second = second,
                     .first_whitening = whitening(misfit + pixel_variance_ * Matrix2::Identity()),
                     .disparity_whitening = whitening(misfit + disparity_variance_ * Matrix2::Identity()),
                     .inverse_range = feature.inverse_range};
}

void MultiMapSmoother::add_features(const Keyframe& keyframe) {
  auto& landmarks = window_.landmarks;
  const auto known = static_cast<std::ptrdiff_t>(landmarks.size());
  for (const KeyframeFeature& feature : keyframe.features) {
    const auto observation = make_observation(feature);
    if (!observation) continue;
    auto landmark =
        std::ranges::lower_bound(landmarks.begin(), landmarks.begin() + known, feature.id, {}, &WindowLandmark::id);
    if (landmark == landmarks.begin() + known || landmark->id != feature.id) {
      landmark = landmarks.emplace(landmarks.end());
      landmark->id = feature.id;
    }
    if (landmark->rejected) continue;
    landmark->observations.push_back(*observation);
    if (feature.confirmed && !landmark->confirmed) {
      const Observation& oldest = landmark->observations.front();
      landmark->point = AnchoredPoint{oldest.first.origin, oldest.first.direction, oldest.inverse_range}.transformed(
          window_.keyframes[oldest.keyframe].T_map_body);
      landmark->confirmed = true;
    }
  }
  std::ranges::sort(landmarks, {}, &WindowLandmark::id);
}

void MultiMapSmoother::drop_outliers() {
  std::vector<Viewpoint> views;
  views.reserve(window_.keyframes.size());
  for (const WindowKeyframe& keyframe : window_.keyframes) views.emplace_back(keyframe.T_map_body);
  const double limit = options_.outlier_sigmas * options_.outlier_sigmas;
  for (WindowLandmark& landmark : window_.landmarks) {
    if (!landmark.confirmed) continue;
    // A patch that has slipped once is not trusted again.
    landmark.rejected |=
        std::erase_if(landmark.observations, [&](const Observation& observation) {
          return !(observation_error(observation, landmark.point, views[observation.keyframe]) < limit);
        }) > 0;
  }
}

void MultiMapSmoother::report(Refinement& refinement) const {
  refinement.time = window_.keyframes.back().time;
  refinement.covariance = covariance_;
  refinement.keyframes.clear();
  for (const WindowKeyframe& keyframe : window_.keyframes)
    refinement.keyframes.push_back({keyframe.id, keyframe.T_map_body});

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
