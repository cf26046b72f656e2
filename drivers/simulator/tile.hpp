#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "drivers/simulator/scene.hpp"

namespace cairn {

constexpr int kTileSide = 8;
constexpr std::size_t kTilePixels = std::size_t{kTileSide} * kTileSide;

/// The light falls to 1 / (1 + this * tan^2) off the axis: to 0.6 in the corners of an 85 degree lens.
constexpr float kVignetting = 0.42F;

/// A square of pixels, as the rays (x, y, 1) through their centres, row by row.
struct RayTile {
  alignas(64) std::array<float, kTilePixels> x{};
  alignas(64) std::array<float, kTilePixels> y{};
  std::array<float, 2> centre{};
  std::array<float, 2> per_column{};  ///< What one pixel to the right adds to a ray.
  std::array<float, 2> per_row{};
};

/// A quantity that is linear in the ray, as all that concerns a flat face is, whatever the lens.
struct RayFunction {
  float x = 0;
  float y = 0;
  float constant = 0;

  [[nodiscard]] float along(const std::array<float, 2>& step) const { return x * step[0] + y * step[1]; }
  [[nodiscard]] float at(const std::array<float, 2>& ray) const { return along(ray) + constant; }
};

struct MovingFunction {
  RayFunction middle;  ///< In the middle of the exposure.
  RayFunction change;  ///< From its start to its end.
};

/// A face in the camera's frame.
struct ViewedFace {
  std::array<MovingFunction, 4> edges;  ///< All positive inside. A triangle repeats one.
  MovingFunction inverse_depth;
  std::array<MovingFunction, 2> texture;  ///< The texture's coordinates, over the depth.
  float least_inverse_depth = 0;
  float most_inverse_depth = 0;
  std::array<float, 3> normal{};
  float ambient_light = 0;
  Material material;
};

/// A lamp in the camera's frame.
struct ViewedLamp {
  std::array<float, 3> position{};
  float intensity = 0;
};

struct ViewedHeadlamp {
  std::array<float, 3> position{};
  std::array<float, 3> axis{};
  float intensity = 0;         ///< 0 if there is none.
  float extinction_per_m = 0;  ///< Of the air, on the way out and again on the way back.
};

struct Lighting {
  std::vector<ViewedLamp> lamps;
  ViewedHeadlamp headlamp;
};

/// Writes the light that reaches each pixel of `tile` from `faces`, averaged over the pixel and the exposure.
/// `filled` promises that there is one face, and that it covers the whole tile throughout.
void shade_tile(const RayTile& tile, std::span<const ViewedFace* const> faces, bool filled, const Lighting& lighting,
                std::array<float, kTilePixels>& light);

}  // namespace cairn
