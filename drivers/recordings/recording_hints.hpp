#pragma once

#include <array>
#include <optional>
#include <string>

namespace cairn {

/// What a recording may not say of itself.
struct RecordingHints {
  std::string images = "auto";                ///< Or "raw" or "rectified", for a calibration that describes both.
  std::optional<double> frame_rate_hz{};      ///< For images that have no times.
  std::array<std::string, 2> image_topics{};  ///< In a bag. Each that is empty is looked for.
  std::string imu_topic{};
  std::string wheel_topic{};
};

}  // namespace cairn
