#pragma once

#include <cstdint>

#include "core/vision/image.hpp"
#include "drivers/simulator/light_image.hpp"

namespace cairn {

/// A linear 8-bit sensor like those of small machine-vision cameras: at mid grey its noise is 1.8 levels.
struct SensorSettings {
  float levels_per_light = 255;  ///< Grey levels for a light of 1, from the exposure time and before the gain.
  float gain = 1;
  float electrons_per_level = 45;  ///< Before the gain. Sets the shot noise.
  float read_noise_levels = 0.7F;  ///< Before the gain.
  float blur_side_weight = 0.14F;  ///< Of each neighbour in the lens's blur, across and down: a sigma of 0.53 pixels.
  std::uint32_t noise_seed = 0;
};

/// Blurs `light`, adds shot and read noise, and rounds and clips it into `image`, which has its size.
void expose(const LightImage& light, const SensorSettings& settings, Image& image);

}  // namespace cairn
