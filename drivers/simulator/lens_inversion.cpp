#include "drivers/simulator/lens_inversion.hpp"

#include <cmath>
#include <stdexcept>

namespace cairn {

// Fixed-point iteration: divide out the distortion as it is at the last guess.
Vector2 ray_of_pixel(const CameraIntrinsics& lens, const Vector2& pixel) {
  constexpr int kMaxSteps = 200;
  constexpr double kTolerance = 1e-9;
  const auto& k = lens.coefficients;
  const bool equidistant = lens.distortion == Distortion::kEquidistant;
  const double seen_x = (pixel.x() - lens.cx) / lens.fx;
  const double seen_y = (pixel.y() - lens.cy) / lens.fy;
  double x = seen_x;
  double y = seen_y;
  for (int step = 0; step < kMaxSteps; ++step) {
    const double r2 = x * x + y * y;
    const double shrink = 1 / (1 + r2 * (k[0] + r2 * (k[1] + r2 * (equidistant ? k[2] + r2 * k[3] : k[4]))));
    const double next_x = shrink * (equidistant ? seen_x : seen_x - 2 * k[2] * x * y - k[3] * (r2 + 2 * x * x));
    const double next_y = shrink * (equidistant ? seen_y : seen_y - 2 * k[3] * x * y - k[2] * (r2 + 2 * y * y));
    const bool settled = std::abs(next_x - x) + std::abs(next_y - y) < kTolerance;
    x = next_x;
    y = next_y;
    if (!settled) continue;
    const double angle = std::sqrt(x * x + y * y);
    if (!equidistant || angle == 0) return {x, y};
    if (angle < radians(89)) return Vector2(x, y) * (std::tan(angle) / angle);
    break;
  }
  throw std::invalid_argument("the simulator cannot render this lens out to the corners of its image");
}

}  // namespace cairn
