#pragma once

#include "core/estimators/keyframe.hpp"
#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// Where a keyframe is, in a frame that is made of the local map's motions alone. `local` itself turns whenever the
/// window learns more of gravity, which would smear a submap.
struct DensePose {
  Pose T_chain_body;
  Quaternion R_local_body = Quaternion::Identity();
  MapId segment = 0;                         ///< See `MapCorrection`.
  int blind_keyframes = 0;                   ///< Counts the keyframes that the camera did not place.
  KeyframeId anchor = kNoKeyframe;           ///< The newest that the global map was shown,
  Pose T_chain_anchor;                       ///< and where that is.
  RigVector correction = RigVector::Zero();  ///< Of the rig.
  Vector6 twist = Vector6::Zero();           ///< As in `Keyframe`.
  std::uint64_t times_heard = 0;             ///< Rises whenever a remote operator is heard.
};

/// Makes the `DensePose` of every keyframe in turn.
class PoseChain {
 public:
  const DensePose& advance(const Keyframe& keyframe, const Refinement& refinement, bool is_view);

 private:
  DensePose pose_;
};

/// The turn from `map`, `odom` or `local` to axes whose z is up, until the floor is seen. That is none, unless there is
/// no IMU and the body's z is the camera's line of sight, as EuRoC's is. The camera is then taken to have started
/// level.
Quaternion levelling_turn(const StereoRig& rig, bool has_imu);

}  // namespace cairn
