#pragma once

#include <optional>

#include "core/estimators/estimator.hpp"
#include "core/estimators/multimap/window_state.hpp"

namespace cairn {

/// Turns a keyframe's pixels into rays, and says how far each can be trusted.
///
/// A faulty calibration shows across the epipolar curves, but does its harm along them, as false disparity that
/// grows towards the rim of the image and never averages out. So the worse the rows line up, the less the disparity
/// counts away from the centre. A good calibration loses nothing.
class ObservationModel {
 public:
  ObservationModel(StereoRig rig, const EstimatorSettings& settings);

  /// Empty if neither pixel has a ray. The caller sets `keyframe`.
  std::optional<Observation> observe(const KeyframeFeature& feature);

 private:
  StereoRig rig_;
  Vector3 optical_axis_;
  double pixel_variance_;
  double disparity_variance_;
  double across_px_ = 0;  ///< A fading sum of the distances from the epipolar curve,
  double rim_ = 1;        ///< and of the squared sines of the same features' angles from the axis.
};

}  // namespace cairn
