#include "core/mapping/pose_chain.hpp"

#include <utility>

namespace cairn {

const DensePose& PoseChain::advance(const Keyframe& keyframe, const Refinement& refinement, bool is_view) {
  const WindowPoses& window = refinement.keyframes;
  pose_.correction = refinement.learnt.rig;
  pose_.twist = keyframe.twist;
  const Pose& T_local_body = window.back().T_local_body;
  // The keyframe before is always still in the window.
  if (window.size() > 1)
    pose_.T_chain_body = pose_.T_chain_body * window.end()[-2].T_local_body.inverse() * T_local_body;
  pose_.R_local_body = T_local_body.rotation;
  if (std::exchange(pose_.segment, keyframe.segment) != keyframe.segment) pose_.anchor = kNoKeyframe;
  if (!keyframe.is_measured) ++pose_.blind_keyframes;
  if (is_view) {
    pose_.anchor = keyframe.id;
    pose_.T_chain_anchor = pose_.T_chain_body;
  }
  return pose_;
}

Quaternion levelling_turn(const StereoRig& rig, bool has_imu) {
  const Quaternion& R_body_camera = rig.T_body_camera[kLeft].rotation;
  if (has_imu || (R_body_camera * Vector3::UnitZ()).z() < 0.7) return Quaternion::Identity();
  return forward_looking_camera().rotation * R_body_camera.conjugate();
}

}  // namespace cairn
