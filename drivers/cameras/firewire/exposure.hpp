#pragma once

#include "core/vision/image.hpp"
#include "drivers/cameras/camera_options.hpp"
#include "drivers/cameras/firewire/iidc_camera.hpp"

namespace cairn {

struct Exposure {
  double shutter_ms = 0;
  double gain_db = 0;

  bool operator==(const Exposure&) const = default;
};

/// Chooses one exposure for both eyes. It seeks the most contrast that can be tracked, and not a mean grey: the lamp's
/// spot on a bare wall may burn out if that brings up the rubble around it. The shutter opens before the gain rises.
class AutoExposure {
 public:
  explicit AutoExposure(const ExposureOptions& options);

  [[nodiscard]] Exposure exposure() const;

  /// Takes a frame that had `exposure()`, and moves that one step.
  void observe(const StereoFrame& frame);

 private:
  ExposureOptions options_;
  double light_ms_;  ///< The shutter time that would be as bright with no gain.
};

/// A camera's shutter and gain, under manual control. Throws `SensorFault`.
///
/// IIDC leaves the unit of a raw value to the vendor. Where the camera takes no absolute values, the shutter's range is
/// taken to span the time between frames, and the gain's to span 12 dB.
class ExposureControl {
 public:
  /// `camera` has its mode set, and outlives this.
  ExposureControl(IidcCamera& camera, double rate_hz);

  /// Returns what the camera's ranges allowed of it. A control that the camera lacks counts as 0.
  Exposure set(const Exposure& wanted);

 private:
  struct Control {
    dc1394feature_info_t info{};
    double absolute_unit = 1;  ///< In ours.
    double raw_span = 0;       ///< Likewise.
  };

  Control take_over(dc1394feature_t id, double absolute_unit, double raw_span);
  double set(const Control& control, double wanted, std::uint32_t least_steps);

  IidcCamera& camera_;
  Control shutter_;
  Control gain_;
};

}  // namespace cairn
