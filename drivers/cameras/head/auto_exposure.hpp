#pragma once

#include "core/vision/image.hpp"
#include "drivers/cameras/camera_options.hpp"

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

}  // namespace cairn
