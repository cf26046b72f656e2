#include "core/experiments/filters/filter_relay.hpp"

#include <utility>

#include "core/geometry/ray.hpp"

namespace cairn {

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
  refinement.inertial = belief.inertial;
  refinement.learnt = belief.learnt;
  refinement.uncertainty = {};
  refinement.is_at_rest = refinement.are_wheels_slipping = false;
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
  view.keyframe = keyframe.id;
  view.time = keyframe.time;
  view.segment = keyframe.segment;
  view.T_local_body = T_local_body;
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
