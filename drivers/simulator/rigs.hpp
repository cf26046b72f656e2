#pragma once

#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The head of the robot that Cairn is built for: 9 cm, 640x480, 85 degrees, tipped down, with eyes that differ a
/// little.
StereoRig rescue_robot_rig();

/// A head like that of EuRoC's drone: 11 cm and 752x480. Its body frame is the IMU's, with x up and z forward.
StereoRig drone_rig();

}  // namespace cairn
