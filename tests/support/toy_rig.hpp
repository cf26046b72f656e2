#pragma once

#include <optional>

#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// A 9 cm head with distorting lenses, ahead of and above the body's origin.
inline StereoRig toy_rig() {
  const Camera camera({640, 480, 380, 380, 320, 240, Distortion::kRadialTangential, {-0.2, 0.04, 0, 0, 0}});
  const Pose T_body_left = Pose{.translation = {0.2, 0.045, 0.3}} * forward_looking_camera();
  return {{camera, camera}, {T_body_left, T_body_left * Pose{rotation_exp({0.002, -0.004, 0.003}), {0.09, 0, 0}}}};
}

/// Empty if the point is out of view.
inline std::optional<Pixel> pixel_of(const StereoRig& rig, std::size_t eye, const Vector3& in_body) {
  const auto pixel = rig.cameras[eye].project(rig.T_body_camera[eye].inverse() * in_body);
  if (!pixel || !rig.cameras[eye].contains(pixel->cast<float>())) return std::nullopt;
  return pixel->cast<float>();
}

}  // namespace cairn
