#pragma once

#include "drivers/calibration/calibration.hpp"
#include "drivers/cameras/firewire/firewire_head.hpp"

namespace cairn {

/// A head's mode, and its calibration in that mode.
struct CalibratedMode {
  VideoMode mode;
  StereoRig rig;
  std::string origin;  ///< For people: where the calibration came from.
  std::vector<std::string> notices;
};

/// Takes the `given` calibration, or else the head's own; scales it to the mode; and mounts it as `options` say.
/// It only reads from the head. Throws as that does.
CalibratedMode calibrate_head(const FirewireHead& head, const std::optional<Calibration>& given,
                              const CameraOptions& options);

/// Takes the calibration's body frame to the robot's.
Pose head_mounting(const CameraOptions& options);

}  // namespace cairn
