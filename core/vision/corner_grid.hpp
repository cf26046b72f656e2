#pragma once

#include <span>
#include <vector>

#include "core/geometry/camera.hpp"
#include "core/vision/kernels/corner_kernels.hpp"
#include "core/vision/mask.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

struct CornerGridOptions {
  /// More cells than features, since part of most views is bare.
  float cells_per_feature = 2;
  /// In (grey levels / pixel)^2 at level 1. Sensor noise of two grey levels stays below it.
  float min_score = 0.5F;
  float clear_score = 4;  ///< The noise of a covered lens at full gain stays below this.
  /// With fewer features than this, the search shrinks with them: it keeps to a cell's middle if a clear corner is
  /// there.
  int thorough_from = 0;
};

/// Shi-Tomasi corners, at most one to a cell, and only in cells that have no feature yet. It searches at half
/// size, where its window covers about one patch; a patch needs texture, not an exact corner.
class CornerGrid {
 public:
  CornerGrid(int width, int height, int max_features, const CornerGridOptions& options = {});

  /// Corners away from the `taken` pixels, strongest first, each between four pixels of the full image. The cells
  /// are sized for `features` in all. The result lasts until the next call. Does not allocate.
  std::span<const Pixel> detect(const Pyramid& pyramid, const Mask& mask, std::span<const Pixel> taken, int features);

  /// How many of the last corners were too strong to be noise.
  [[nodiscard]] int clear_corners() const;

 private:
  [[nodiscard]] Corner strongest_in_cell(const Image& image, const Tile& cell) const;
  [[nodiscard]] Corner search_cell(const Image& image, const Tile& cell, int middle_side) const;

  CornerGridOptions options_;
  Image allowed_;
  std::vector<bool> occupied_;
  std::vector<Corner> corners_;
  std::vector<Pixel> pixels_;
};

}  // namespace cairn
