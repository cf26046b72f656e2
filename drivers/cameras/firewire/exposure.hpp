#pragma once

#include <optional>

#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/cameras/head/auto_exposure.hpp"

namespace cairn {

/// A camera's shutter and gain, under manual control. Throws `SensorFault`.
///
/// IIDC leaves the unit of a raw value to the vendor. Where the camera takes no absolute values, the shutter's range is
/// taken to span the time between frames, and the gain's to span 12 dB, or a Videre's 22.
class ExposureControl {
 public:
  /// `camera` has its mode set, and outlives this.
  ExposureControl(IidcCamera& camera, double rate_hz);

  /// Returns what the camera's ranges allowed of it. A control that the camera lacks counts as 0.
  Exposure set(const Exposure& wanted);

  [[nodiscard]] bool has_shutter() const { return shutter_.info.available == DC1394_TRUE; }

 private:
  struct Control {
    dc1394feature_info_t info{};
    double absolute_unit = 1;  ///< In ours.
    double raw_span = 0;       ///< Likewise.
    std::optional<std::uint32_t> written{};
  };

  Control take_over(dc1394feature_t id, double absolute_unit, double raw_span);
  double set(Control& control, double wanted, std::uint32_t least_steps);

  IidcCamera& camera_;
  Control shutter_;
  Control gain_;
};

}  // namespace cairn
