#pragma once

#include <array>
#include <cstddef>

#include "core/geometry/camera.hpp"
#include "core/geometry/pose.hpp"

namespace cairn {

/// Indices into everything that there is one of for each eye.
constexpr std::size_t kLeft = 0;
constexpr std::size_t kRight = 1;

/// Two calibrated cameras of one image size, and where they sit on the robot. A lone camera is held twice over, and its
/// frames' right images are never filled.
struct StereoRig {
  std::array<Camera, 2> cameras;
  std::array<Pose, 2> T_body_camera;  ///< The frame called `camera` is the left one.

  [[nodiscard]] Pose T_left_right() const { return T_body_camera[kLeft].inverse() * T_body_camera[kRight]; }
  [[nodiscard]] double baseline_m() const { return T_left_right().translation.norm(); }
  [[nodiscard]] bool is_stereo() const { return T_body_camera[kLeft].translation != T_body_camera[kRight].translation; }
  [[nodiscard]] std::size_t eyes() const { return is_stereo() ? 2 : 1; }
};

/// `T_body_camera` of a level camera at the body's origin that looks along the body's x axis.
inline Pose forward_looking_camera() { return {Quaternion(0.5, -0.5, 0.5, -0.5), Vector3::Zero()}; }

}  // namespace cairn
