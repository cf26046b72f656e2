#include "core/multimap/view_odometry.hpp"

#include <algorithm>
#include <utility>

namespace cairn {

std::size_t ViewOdometry::reference(const Window& window) {
  if (newest_ == kNoKeyframe) newest_ = window.keyframes.front().id;
  if (std::ranges::find(window.keyframes, reference_, &WindowKeyframe::id) == window.keyframes.end()) {
    // The newest keyframe of one step is always still there in the next.
    T_view_reference_ = since_view();
    T_reference_newest_ = {};
    reference_ = newest_;
  }
  return std::ranges::find(window.keyframes, reference_, &WindowKeyframe::id) - window.keyframes.begin();
}

void ViewOdometry::part_from_rig(const RigMatrix& root) {
  T_view_reference_ = {since_view().whole(root)};
  T_reference_newest_ = {};
  T_local_view_.d_rig.setZero();
  reference_ = newest_;
}

void ViewOdometry::advance(const Window& window, const WindowUncertainty& uncertainty, const KeyframeHead& keyframe) {
  const auto& states = window.state.keyframes;
  const Pose T_reference_body = states[reference(window)].T_local_body.inverse() * states.back().T_local_body;
  T_reference_newest_ = {{T_reference_body, uncertainty.since_reference}, uncertainty.d_since_reference};
  d_newest_ = uncertainty.d_pose;
  const RigVector change = window.state.learnt.rig - std::exchange(correction_, window.state.learnt.rig);
  T_view_reference_ = T_view_reference_.moved(change);
  T_local_view_ = T_local_view_.moved(change);
  newest_ = window.keyframes.back().id;

  // An IMU feels the robot being carried, and wheels that turn are on the ground. Still ones may not be, but carrying
  // takes a while.
  constexpr double kShortestCarryS = 1;
  const auto& link = window.keyframes.back().link;
  if (keyframe.is_measured || !link) {
    still_s_ = 0;
  } else if (!link->imu || !link->imu->is_measured) {
    if (link->wheels && link->wheels->is_still) still_s_ += to_seconds(link->to - link->from);
    is_bridged_ |= !link->wheels || still_s_ > kShortestCarryS;
  }
  was_blind_ |= link && !keyframe.is_measured;
}

void ViewOdometry::take(KeyframeView& view) {
  const RigDependentPose T_previous_body = since_view();
  const Pose T_local_previous = std::exchange(T_local_view_, {{view.T_local_body}, d_newest_}).given.pose;
  view.T_previous_body = T_previous_body.given;
  // What is learnt of a camera outage after its start has left the window shows only as a shift of the whole window.
  if (std::exchange(was_blind_, false))
    view.T_previous_body.pose.translation = T_local_previous.inverse() * view.T_local_body.translation;
  if (view.rig) {
    view.rig->d_motion = T_previous_body.d_rig;
    view.rig->turn = rotation_log(T_local_previous.rotation * R_local_taken_.conjugate());
  }
  R_local_taken_ = view.T_local_body.rotation;
  view.is_bridged = is_bridged_;
  T_view_reference_ = T_reference_newest_ = {};
  view_ = reference_ = newest_;
  is_bridged_ = false;
}

}  // namespace cairn
