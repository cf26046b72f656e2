#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"

namespace cairn {

struct SourceDescription {
  std::string name;  ///< For people: "EuRoC recording in /data/run1".
  StereoRig rig;
  double frame_rate_hz = 0;
  std::size_t frame_count = 0;
  bool has_imu = false;
  bool has_wheels = false;
  std::vector<std::string> notices;  ///< Oddities that were worked around, for the user to read.
};

/// Stereo frames that can be had as fast as they are asked for: a recording, or the simulator.
/// Reading may allocate and use files, so the daemon does it on a thread that stands in for the camera.
class FrameSource {
 public:
  virtual ~FrameSource() = default;

  [[nodiscard]] virtual const SourceDescription& description() const = 0;

  /// Overwrites `frame`, whose images have the rig's size, with the next one. Times strictly increase.
  /// False at the end. Throws `InputError` for an image that cannot be used.
  virtual bool read(StereoFrame& frame) = 0;
};

}  // namespace cairn
