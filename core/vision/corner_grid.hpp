#pragma once

#include <span>
#include <vector>

#include "core/geometry/camera.hpp"
#include "core/vision/kernels/image_kernels.hpp"
#include "core/vision/mask.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

/// Shi-Tomasi corners, at most one to a cell, and only in cells that have no feature yet. It searches at half
/// size, where its window covers about one patch; a patch needs texture, not an exact corner.
class CornerGrid {
 public:
  /// With fewer features than `thorough_from`, the search keeps to a cell's middle if a clear corner is there.
  CornerGrid(int width, int height, int max_features, int thorough_from = 0);

  /// Corners away from the `taken` pixels, strongest first, each between four pixels of the full image. The cells
  /// are sized for `features` in all. The result lasts until the next call. Does not allocate.
  std::span<const Pixel> detect(const Pyramid& pyramid, const Mask& mask, std::span<const Pixel> taken, int features);

  /// How many of the last corners were too strong to be noise.
  [[nodiscard]] int clear_corners() const;

 private:
  [[nodiscard]] Corner strongest_in_cell(const Image& image, const Tile& cell) const;
  [[nodiscard]] Corner search_cell(const Image& image, const Tile& cell, int middle_side) const;

  int thorough_from_;
  Image allowed_;
  std::vector<bool> occupied_;
  std::vector<Corner> corners_;
  std::vector<Pixel> pixels_;
};

}  // namespace cairn
