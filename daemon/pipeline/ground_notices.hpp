#pragma once

#include <fmt/core.h>

#include "core/mapping/atlas.hpp"
#include "core/mapping/pose_chain.hpp"

// What the user should hear of how the dense map stands on the ground.

namespace cairn {

inline AtlasOptions atlas_options(const StereoRig& rig, const EstimatorSettings& settings) {
  return {.R_level_map = levelling_turn(rig, settings.imu.has_value()), .finds_level = !settings.imu};
}

/// For a rig with no IMU.
inline std::string level_notice(const Atlas& atlas, const StereoRig& rig) {
  const Pose T_level_camera = Pose{atlas.R_level_map()} * rig.T_body_camera[kLeft];
  const Vector3 up = T_level_camera.rotation.conjugate() * Vector3::UnitZ();
  std::string text = fmt::format(
      "with no IMU, the floor and the motion give the level: at the start the camera was tipped {:.1f} deg down and "
      "rolled {:.1f} deg",
      degrees(std::asin(-up.z())), degrees(std::atan2(-up.x(), -up.y())));
  const std::optional<float> ride_m = atlas.ride_m();
  text += ride_m ? fmt::format(", {:.2f} m above the ground", *ride_m + T_level_camera.translation.z())
                 : ", but no floor has been seen";
  constexpr double kWorthMendingRad = radians(3);
  const Vector3 body_up = atlas.R_level_map().conjugate() * Vector3::UnitZ();
  if (body_up.z() > std::cos(kWorthMendingRad) || body_up.z() < 0.5) return text;
  return text +
         fmt::format("; the grids are levelled, and adding [{:.1f}, {:.1f}, 0] to camera.rpy_deg levels the poses too",
                     degrees(std::atan2(body_up.y(), body_up.z())), degrees(std::asin(-body_up.x())));
}

constexpr const char* kOwnPartsNotice =
    "the robot keeps driving through obstacles that it has just mapped, so they may be its own flippers or arm; set "
    "robot.reach_m to how far ahead of its middle they swing";

}  // namespace cairn
