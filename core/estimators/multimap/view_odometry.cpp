#include "core/estimators/multimap/view_odometry.hpp"

#include <algorithm>

namespace cairn {

std::size_t ViewOdometry::reference(const Window& window) {
  if (newest_ == kNoKeyframe) newest_ = window.keyframes.front().id;
  if (std::ranges::find(window.keyframes, reference_, &WindowKeyframe::id) == window.keyframes.end()) {
    // The newest keyframe of one step is always still there in the next.
    T_view_reference_ = compose(T_view_reference_, T_reference_newest_);
    T_reference_newest_ = {};
    reference_ = newest_;
  }
  return std::ranges::find(window.keyframes, reference_, &WindowKeyframe::id) - window.keyframes.begin();
}

void ViewOdometry::advance(const Window& window, const Matrix6& covariance, bool is_measured) {
  const auto& states = window.state.keyframes;
  T_reference_newest_ = {states[reference(window)].T_local_body.inverse() * states.back().T_local_body, covariance};
  newest_ = window.keyframes.back().id;
  is_bridged_ |= !is_measured;
}

void ViewOdometry::take(KeyframeView& view) {
  view.T_previous_body = compose(T_view_reference_, T_reference_newest_);
  view.is_bridged = is_bridged_;
  T_view_reference_ = T_reference_newest_ = {};
  reference_ = newest_;
  is_bridged_ = false;
}

}  // namespace cairn
