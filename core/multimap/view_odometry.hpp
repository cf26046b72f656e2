#pragma once

#include "core/estimators/keyframe_view.hpp"
#include "core/multimap/window_solver.hpp"

namespace cairn {

/// The motion since the last view that went to the global map, as the window knows it. Relative poses between
/// neighbours keep the global map sparse, where marginalising into it would fill it in (Herath §7.2.1).
class ViewOdometry {
 public:
  /// Call once the newest keyframe is in the window. Returns the index of the keyframe from which the motion is
  /// wanted: the view's, or a later one if that has left.
  std::size_t reference(const Window& window);

  /// Call after the solve, with the covariance of the newest pose from that keyframe.
  void advance(const Window& window, const Matrix6& covariance, const Keyframe& keyframe);

  /// Fills in the motion, and starts anew from the newest keyframe.
  void take(KeyframeView& view);

 private:
  KeyframeId reference_ = kNoKeyframe;
  KeyframeId newest_ = kNoKeyframe;
  UncertainPose T_view_reference_;
  UncertainPose T_reference_newest_;
  MapId segment_ = 0;
  double on_wheels_s_ = 0;  ///< Blind, with no IMU, since the last measured keyframe.
  Pose T_local_view_;
  bool was_blind_ = false;  ///< Since that view.
  bool is_bridged_ = false;
};

}  // namespace cairn
