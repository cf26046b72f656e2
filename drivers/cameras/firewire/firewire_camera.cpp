#include "drivers/cameras/firewire/firewire_camera.hpp"

#include "drivers/cameras/firewire/firewire_head.hpp"

namespace cairn {

std::unique_ptr<LiveCamera> open_firewire_camera(const CameraOptions& options,
                                                 const std::optional<Calibration>& calibration) {
  auto head = std::make_unique<FirewireHead>(options);
  const CalibratedMode calibrated = calibrate_head(*head, calibration, options);
  head->configure(calibrated.mode);
  SourceDescription description;
  description.name = head->name();
  description.rig = calibrated.rig;
  description.frame_rate_hz = head->format().rate_hz;
  description.has_colour = !head->format().tile.empty();
  description.notices = calibrated.notices;
  if (!head->has_shutter()) description.notices.push_back(description.name + kNoShutterNotice);

  CameraOptions same = options;
  same.guids = head->guids();  // Another would need another calibration.
  const auto reopen = [same, mode = calibrated.mode] {
    auto again = std::make_unique<FirewireHead>(same);
    again->configure(mode);
    return again;
  };
  return make_live_camera({description, std::move(head), reopen, "check its cable and power, and camera.s800"},
                          options);
}

}  // namespace cairn
