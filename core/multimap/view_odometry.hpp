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

  /// Call after the solve, with the uncertainty of the newest pose from that keyframe.
  void advance(const Window& window, const WindowUncertainty& uncertainty, const KeyframeHead& keyframe);

  /// What is learnt of the rig from now on says nothing of the way so far. `root` is the rig's uncertainty until now.
  void part_from_rig(const RigMatrix& root);

  [[nodiscard]] KeyframeId view() const { return view_; }
  [[nodiscard]] RigDependentPose since_view() const { return T_view_reference_.then(T_reference_newest_); }

  /// Fills in the motion, and starts anew from the newest keyframe.
  void take(KeyframeView& view);

 private:
  KeyframeId view_ = kNoKeyframe;
  KeyframeId reference_ = kNoKeyframe;
  KeyframeId newest_ = kNoKeyframe;
  RigVector correction_ = RigVector::Zero();  ///< Of the rig, with which the poses here were measured.
  RigDependentPose T_view_reference_;
  RigDependentPose T_reference_newest_;
  RigJacobian d_newest_ = RigJacobian::Zero();  ///< Of its pose in `local`.
  double still_s_ = 0;  ///< Blind, with no IMU and still wheels, since the last measured keyframe.
  RigDependentPose T_local_view_;
  Quaternion R_local_taken_ = Quaternion::Identity();  ///< That view's attitude when it was taken.
  bool was_blind_ = false;                             ///< Since that view.
  bool is_bridged_ = false;
};

}  // namespace cairn
