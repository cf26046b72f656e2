#pragma once

#include <optional>

#include "core/estimators/estimator.hpp"
#include "core/multimap/window_state.hpp"

namespace cairn {

/// Of each term of the disparity's bias, until the rows show a fault.
constexpr double kLeastBiasSigmaPx = 1e-3;

/// Turns a keyframe's pixels into rays, and says how far each can be trusted.
///
/// A faulty calibration shows across the epipolar curves, but does its harm along them, as false disparity that
/// grows towards the rim of the image and never averages out. What shows says that there is harm, but not how much.
/// So the local map learns the false disparity from the motion, as a parabola along the curves that is zero at the
/// centre; and for what a parabola misses, the worse the rows line up, the less the disparity counts at the rim.
/// A good calibration loses nothing by either.
class ObservationModel {
 public:
  ObservationModel(StereoRig rig, const EstimatorSettings& settings);

  /// Empty if neither pixel has a ray. The caller sets `keyframe`.
  std::optional<Observation> observe(const KeyframeFeature& feature);

  /// How much the variance of each term of the bias has grown since the last call, in px^2. It grows when the rows
  /// show a fault, and again when that changes, as after a knock or its correction.
  double take_bias_variance();

 private:
  /// Fading sums for a fit of the distance across the curve to 1, x, y and x y, with x along the curves and both in
  /// focal lengths from the centre. The distance itself comes last.
  using RowSums = Eigen::Matrix<double, 5, 5>;

  StereoRig rig_;
  Vector3 optical_axis_;
  double pixel_variance_;
  double disparity_variance_;
  double across_px_ = 0;  ///< A fading sum of the distances from the epipolar curve,
  double rim_ = 1;        ///< and of the squared sines of the same features' angles from the axis.
  RowSums row_sums_ = RowSums::Zero();
  Vector2 known_fault_px_ = Vector2::Zero();  ///< The terms in y and x y, when the variance last grew.
};

}  // namespace cairn
