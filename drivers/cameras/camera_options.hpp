#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

struct ExposureOptions {
  bool is_automatic = true;
  /// The longest, or the fixed one. A spin at 70 deg/s smears an 85 degree lens by 3 pixels in this time.
  double shutter_ms = 8;
  double gain_db = 18;  ///< The highest, or the fixed one. Beyond this a sensor shows mostly its own noise.
};

/// Which head to use, and how. `docs/configuration.md` describes each as a key.
struct CameraOptions {
  std::vector<std::uint64_t> guids;  ///< None for the only stereo head; one of several heads; or a pair, left first.
  std::vector<std::filesystem::path> devices;  ///< The same, for V4L2.
  std::string layout = "auto";                 ///< Or "side_by_side", or "stacked".
  std::string format = "auto";                 ///< Or a V4L2 pixel format, in lower case.
  int width = 0;                               ///< 0 leaves it to the calibration.
  double rate_hz = 30;                         ///< At most.
  bool is_s800 = false;                        ///< A camera cannot tell whether the port and the cable can do it.
  std::string pixels = "auto";                 ///< Or "mono", or "bayer".
  bool swaps_eyes = false;
  ExposureOptions exposure;
  std::array<double, 3> position_m{};  ///< Where the calibration's body frame is on the robot,
  std::array<double, 3> rpy_deg{};     ///< and its roll, pitch and yaw.
};

/// Takes the calibration's body frame to the robot's.
inline Pose head_mounting(const CameraOptions& options) {
  const auto turn = [&](std::size_t axis) {
    return rotation_exp(radians(options.rpy_deg[axis]) * Vector3::Unit(static_cast<int>(axis)));
  };
  return {turn(2) * turn(1) * turn(0), Vector3(options.position_m.data())};
}

}  // namespace cairn
