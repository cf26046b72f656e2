#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/vision/image.hpp"

namespace cairn {

/// The light that falls on each pixel in unit time. It goes on for one pixel past each edge, for the lens's blur,
/// and has room beyond that for whole tiles and vectors.
class LightImage {
 public:
  LightImage(int width, int height)
      : width_(width), height_(height), values_(static_cast<std::size_t>(stride() * (height + kSpare))) {}

  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] float* row(int y) { return values_.data() + (y + 1) * stride() + 1; }
  [[nodiscard]] const float* row(int y) const { return values_.data() + (y + 1) * stride() + 1; }

 private:
  static constexpr int kSpare = 32;
  [[nodiscard]] std::ptrdiff_t stride() const { return width_ + kSpare; }

  int width_;
  int height_;
  std::vector<float> values_;
};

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
