#pragma once

#include "core/estimators/rig_dependent_pose.hpp"
#include "core/places/scene_view.hpp"

namespace cairn {

/// How a view's pose in a place moves with the correction of each rig. Where the two are one rig, and the view is taken
/// from the place itself, they cancel.
struct LocationSlopes {
  RigJacobian d_place_rig = RigJacobian::Zero();  ///< Which placed the landmarks, from both of its eyes.
  RigJacobian d_view_rig = RigJacobian::Zero();
};

/// By least squares over those of the place's landmarks that are in view.
LocationSlopes location_slopes(const Place& place, const LearntRig& place_rig, const SceneView& view,
                               const Pose& T_place_body);

}  // namespace cairn
