#pragma once

#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The head of the robot that Cairn is built for: 9 cm, 640x480, 85 degrees, tipped down, with eyes that differ a
/// little.
inline StereoRig rescue_robot_rig() {
  const CameraIntrinsics left{
      640, 480, 410.9, 410.4, 322.4, 237.1, Distortion::kRadialTangential, {-0.221, 0.051, 4e-4, -3e-4, 0}};
  const CameraIntrinsics right{
      640, 480, 412.6, 412.3, 316.8, 242.7, Distortion::kRadialTangential, {-0.226, 0.055, -2e-4, 5e-4, 0}};
  const Pose T_body_left = Pose{rotation_exp({0, radians(6), 0}), {0.18, 0.045, 0.25}} * forward_looking_camera();
  const Pose T_left_right{rotation_exp({radians(0.25), radians(-0.4), radians(0.3)}),
                          0.09 * Vector3(1, 0.004, -0.007).normalized()};
  return {{Camera(left), Camera(right)}, {T_body_left, T_body_left * T_left_right}};
}

/// Another maker's: 12 cm, 752x480 with longer lenses, on a mast and tipped further down.
inline StereoRig tall_robot_rig() {
  const Camera camera({752, 480, 470.2, 470.9, 371.5, 244.8, Distortion::kRadialTangential, {-0.12, 0.03, 0, 0, 0}});
  const Pose T_body_left = Pose{rotation_exp({0, radians(12), 0}), {0.1, 0.06, 0.36}} * forward_looking_camera();
  return {{camera, camera}, {T_body_left, T_body_left * Pose{.translation = {0.12, 0, 0}}}};
}

/// A head like that of EuRoC's drone: 11 cm and 752x480. Its body frame is the IMU's, with x up and z forward.
inline StereoRig drone_rig() {
  const CameraIntrinsics left{
      752, 480, 458.7, 457.3, 367.2, 248.4, Distortion::kRadialTangential, {-0.283, 0.074, 2e-4, 2e-5, 0}};
  const CameraIntrinsics right{
      752, 480, 457.6, 456.1, 380.0, 255.2, Distortion::kRadialTangential, {-0.284, 0.075, -1e-4, -4e-5, 0}};
  const Pose T_body_left{Quaternion(0.7123, -0.0077, 0.0105, 0.7018).normalized(), {-0.0216, -0.0647, 0.0098}};
  const Pose T_body_right{Quaternion(0.7114, -0.0026, 0.0153, 0.7026).normalized(), {-0.0198, 0.0454, 0.0079}};
  return {{Camera(left), Camera(right)}, {T_body_left, T_body_right}};
}

/// One camera that sees all around, at 1024x512, half a metre above the body's origin.
inline StereoRig panoramic_rig() {
  const Camera camera({1024, 512, 1024 / radians(360), 512 / radians(180), 511.5, 255.5, Distortion::kEquirectangular});
  const Pose T_body_camera = Pose{.translation = {0, 0, 0.5}} * forward_looking_camera();
  return {{camera, camera}, {T_body_camera, T_body_camera}};
}

/// The left camera of `rescue_robot_rig` alone, looking straight down from the body's origin.
inline StereoRig downward_rig() {
  const Camera camera = rescue_robot_rig().cameras[kLeft];
  const Pose T_body_camera = Pose{.rotation = rotation_exp({0, radians(90), 0})} * forward_looking_camera();
  return {{camera, camera}, {T_body_camera, T_body_camera}};
}

}  // namespace cairn
