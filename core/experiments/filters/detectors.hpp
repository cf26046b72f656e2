#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/geometry/camera.hpp"
#include "core/vision/image.hpp"

// OpenCV's detectors, on the calling thread. Unlike the tracker's own kernels, they allocate.

namespace cairn {

using SiftDescriptor = std::array<std::uint8_t, 128>;

inline int squared_distance(const SiftDescriptor& a, const SiftDescriptor& b) {
  int sum = 0;
  for (std::size_t bin = 0; bin < a.size(); ++bin) {
    const auto difference = static_cast<std::int16_t>(a[bin] - b[bin]);
    sum += difference * difference;
  }
  return sum;
}

struct SiftFeature {
  Pixel pixel;
  SiftDescriptor descriptor;
};

/// At most `most` of Lowe's features, strongest first, one for each place. The finest octave has the image's size, and
/// not twice that, which saves three quarters of the time.
std::vector<SiftFeature> detect_sift(const Image& image, int most);

using OrbDescriptor = std::array<std::uint64_t, 4>;

struct OrbFeature {
  Pixel pixel;
  float response = 0;
  OrbDescriptor descriptor;
};

/// FAST corners at full size with ORB's descriptor, upright, strongest first. Only the strongest few of each small
/// cell are kept. With `wraps`, the image's left edge joins its right.
std::vector<OrbFeature> detect_orb(const Image& image, bool wraps);

std::vector<Eigen::Vector2i> detect_canny_edges(const Image& image);
std::vector<Eigen::Vector2i> detect_harris_corners(const Image& image);

}  // namespace cairn
