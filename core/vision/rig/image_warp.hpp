#pragma once

#include <vector>

#include "core/vision/image.hpp"
#include "core/vision/rig/misalignment.hpp"

namespace cairn {

/// Redraws the image of a misaligned camera as the calibrated one would have taken it. All that reads the images then
/// stays true to one calibration: the tracker, the maps and the stored mission.
class ImageWarp {
 public:
  ImageWarp() = default;
  ImageWarp(const Camera& camera, const Misalignment& misalignment);

  /// Then there is nothing to apply.
  [[nodiscard]] bool is_identity() const { return sources_.empty(); }

  /// Both have the camera's size. Does not allocate.
  void apply(const Image& taken, Image& redrawn) const;

 private:
  static constexpr int kCellPx = 16;  ///< The warp is linear within a cell, to a hundredth of a pixel.

  int columns_ = 0;
  std::vector<Pixel> sources_;  ///< For the cells' corners, row by row.
};

}  // namespace cairn
