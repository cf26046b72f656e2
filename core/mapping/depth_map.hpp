#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/geometry/pose.hpp"
#include "core/mapping/depth_kernels.hpp"

namespace cairn {

/// Values on a rectangle, row by row with no padding.
template <typename Value>
struct Plane {
  Plane() = default;
  Plane(int columns, int rows, const Value& value = {})
      : width(columns), height(rows), values(static_cast<std::size_t>(columns) * rows, value) {}

  [[nodiscard]] bool contains(int x, int y) const { return x >= 0 && y >= 0 && x < width && y < height; }
  [[nodiscard]] Value* row(int y) { return values.data() + static_cast<std::ptrdiff_t>(y) * width; }
  [[nodiscard]] const Value* row(int y) const { return values.data() + static_cast<std::ptrdiff_t>(y) * width; }
  Value& operator()(int x, int y) { return row(y)[x]; }
  const Value& operator()(int x, int y) const { return row(y)[x]; }

  int width = 0;
  int height = 0;
  std::vector<Value> values;
};

using Colour = std::array<std::uint8_t, 3>;  ///< Red, green and blue, which are equal for a grey camera.

/// A camera with square pixels and no distortion.
struct Pinhole {
  float focal_px = 1;
  Eigen::Vector2f centre = Eigen::Vector2f::Zero();

  /// The point at unit depth.
  [[nodiscard]] Eigen::Vector3f ray(int x, int y) const {
    return {(static_cast<float>(x) - centre.x()) / focal_px, (static_cast<float>(y) - centre.y()) / focal_px, 1};
  }
  [[nodiscard]] Eigen::Vector2f project(const Eigen::Vector3f& point) const {
    return centre + point.head<2>() * (focal_px / point.z());
  }
};

struct DepthPixel {
  float inverse_depth = 0;  ///< 1/m. Its error hardly depends on the range, so the depth's grows with the square.
  float sigma = 0;          ///< Of that. Both are 0 where nothing is known.
  Colour colour{};
  bool is_confirmed = false;  ///< An earlier keyframe saw the same surface.

  [[nodiscard]] bool is_known() const { return sigma > 0; }
};

inline Float3 as_floats(const Eigen::Vector3f& vector) { return {vector.x(), vector.y(), vector.z()}; }

/// Its width is a multiple of `kKernelLanes`.
struct DepthMap {
  Pinhole camera;
  Plane<DepthPixel> pixels;

  // As the kernels take it.
  static_assert(sizeof(DepthPixel) == 3 * sizeof(float));
  [[nodiscard]] const float* words(int y) const { return &pixels.row(y)->inverse_depth; }
  [[nodiscard]] KernelCamera kernel_camera() const {
    return {camera.focal_px, camera.centre.x(), camera.centre.y(), pixels.width, pixels.height};
  }
  [[nodiscard]] RowRays rays(int y, const Pose& T_frame_camera) const {
    const Eigen::Quaternionf turn = T_frame_camera.rotation.cast<float>();
    return {as_floats(T_frame_camera.translation.cast<float>()), as_floats(turn * camera.ray(0, y)),
            as_floats(turn * Eigen::Vector3f(1 / camera.focal_px, 0, 0))};
  }
};

}  // namespace cairn
