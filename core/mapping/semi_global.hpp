#pragma once

#include <cstdint>
#include <vector>

#include "core/mapping/plane.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Of a pixel that has no match. Any other value is above -1.
constexpr float kNoDisparity = -1000;
constexpr bool is_matched(float disparity) { return disparity > kNoDisparity / 2; }

/// A cost is half the differing bits of a 5x5 census over five pixels of a row. It does not depend on either eye's
/// gain.
struct SemiGlobalOptions {
  int disparities = 64;             ///< From 0; at most 255.
  std::uint8_t slope_penalty = 6;   ///< For a change of one between neighbours.
  std::uint8_t jump_penalty = 100;  ///< For a larger one. Less across an edge in the image, down to the first.
  int least_lead = 2;               ///< Of the best summed cost over any that is not its neighbour.
};

/// Semi-global matching (Hirschmüller) of a rectified pair, with uniqueness and left-right checks. Its six paths run
/// up and down, straight and slanted. None runs along a row, so every step takes a whole vector of pixels.
class SemiGlobalMatcher {
 public:
  SemiGlobalMatcher(int width, const SemiGlobalOptions& options);

  /// For each pixel of `left`, to a fraction of a pixel. The images have the width given at the start.
  Plane<float> match(const Image& left, const Image& right);

  /// For the kernels.
  struct Work {
    SemiGlobalOptions options;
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
