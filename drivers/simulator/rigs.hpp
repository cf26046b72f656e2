#pragma once

#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// The head of the robot that Cairn is built for: 9 cm, 640x480, 85 degrees, tipped down, with eyes that differ a
/// little.
StereoRig rescue_robot_rig();

/// A head like that of EuRoC's drone: 11 cm and 752x480. Its body frame is the IMU's, with x up and z forward.
StereoRig drone_rig();

/// One camera that sees all around, at 1024x512, half a metre above the body's origin.
StereoRig panoramic_rig();

/// The left camera of `rescue_robot_rig` alone, looking straight down from the body's origin.
StereoRig downward_rig();

}  // namespace cairn
