#pragma once

#include "core/mapping/depth_camera.hpp"
#include "drivers/simulator/rigs.hpp"
#include "drivers/simulator/solids.hpp"
#include "drivers/simulator/stereo_head.hpp"

namespace cairn {

/// A lit, textured room whose far wall is at x = 3 m, with room for a box whose front is at 1.5 m.
struct BoxRoom {
  static constexpr Material kTextured{0.5F, 0.6F, 0.2F, 7};
  static constexpr Material kBare{0.5F, 0, 0, 7};

  BoxRoom() { clear(); }

  void clear() {
    scenario.scene = {.faces = {}, .lamps = {}, .ambient_light = 0.8};
    cairn::add_box(scenario.scene, {.translation = {1, 0, 1}}, {-2, -2, -1}, kTextured);
  }

  void add_box(const Material& material) {
    cairn::add_box(scenario.scene, {.translation = {1.7, 0, 0.4}}, {0.2, 0.4, 0.4}, material);
  }

  /// `T_world_body`.
  static Pose at(double x_m) { return {.translation = {x_m, 0, 0.1}}; }

  StereoFrame capture(double x_m) {
    scenario.T_world_body = [=](double /*time_s*/) { return at(x_m); };
    StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
    StereoHead(rig, 15, ++captures, std::nullopt).capture(scenario, 0, frame.images);
    return frame;
  }

  StereoRig rig = rescue_robot_rig();
  Scenario scenario;
  unsigned captures = 0;
};

}  // namespace cairn
