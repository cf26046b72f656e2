#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/geometry/pose.hpp"
#include "drivers/simulator/image_sensor.hpp"

namespace cairn {

/// Adds a round spot that holds `total` light.
inline void add_spot(const Vector2& pixel, double sigma_px, double total, LightImage& light) {
  const int reach = static_cast<int>(std::ceil(3 * sigma_px));
  const Eigen::Vector2i centre = pixel.array().round().cast<int>();
  const double peak = total / (2 * std::numbers::pi * sigma_px * sigma_px);
  for (int y = std::max(centre.y() - reach, -1); y <= std::min(centre.y() + reach, light.height()); ++y) {
    for (int x = std::max(centre.x() - reach, -1); x <= std::min(centre.x() + reach, light.width()); ++x) {
      const double squared = (Vector2(x, y) - pixel).squaredNorm() / (sigma_px * sigma_px);
      light.row(y)[x] += static_cast<float>(peak) * std::exp(static_cast<float>(-squared / 2));
    }
  }
}

}  // namespace cairn
