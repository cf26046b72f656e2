#pragma once

#include <cstdint>

namespace cairn {

/// A matt surface. Its texture is a function of place and seed, so it never repeats and takes no memory.
struct Material {
  float albedo = 0.5F;
  float chip_contrast = 0.6F;   ///< Of the sharp-edged flecks and patches, from 0 (bare) to 1.
  float cloud_contrast = 0.2F;  ///< Of each octave of soft stains.
  std::uint32_t seed = 0;
  float chip_share = 1;  ///< Of the places for a chip, those that have one.
};

}  // namespace cairn
