#pragma once

#include <cstdint>
#include <vector>

#include "core/mapping/depth_map.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Of a pixel that has no match. Any other value is above -1.
constexpr float kNoDisparity = -1000;
constexpr bool is_matched(float disparity) { return disparity > kNoDisparity / 2; }

/// Semi-global matching (Hirschmüller) of a rectified pair, with uniqueness and left-right checks. Along each
/// path it minimises the sum of the matching costs and the penalties for changes of disparity. Its six paths run
/// up and down, straight and slanted. None runs along a row, so every step takes a whole vector of pixels.
class SemiGlobalMatcher {
 public:
  /// Searches the disparities from 0 up to `disparities`, which is at most 255.
  SemiGlobalMatcher(int width, int disparities);

  /// For each pixel of `left`, to a fraction of a pixel. The images have the width given at the start.
  /// `row_ranges`, if there are any, say how many of the disparities each row needs.
  Plane<float> match(const Image& left, const Image& right, std::vector<int> row_ranges = {});

  /// For the kernels.
  struct Work {
    int disparities = 0;
    std::vector<int> row_ranges;
    std::ptrdiff_t stride = 0;         ///< Of every row here. It has room on both sides.
    std::vector<std::uint8_t> census;  ///< By eye, image row and byte.
    std::vector<std::uint8_t> costs;   ///< Of one image row, by disparity.
    std::vector<std::uint8_t> sums;    ///< By image row and disparity.
    std::vector<std::uint8_t> paths;   ///< By parity of the image row, path and disparity, and then their least.
    std::vector<std::uint8_t> rows;    ///< Scratch.
  };

 private:
  Work work_;
};

}  // namespace cairn
