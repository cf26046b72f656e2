#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/geometry/anchored_point.hpp"

namespace cairn {

/// Comparisons of grey levels around a point.
using Descriptor = std::array<std::uint64_t, 4>;

/// A point's surroundings described at two sizes, `2^scale` and twice that. The sizes are in metres, not pixels, so
/// two views at ranges up to about three to one share one of them exactly.
struct Appearance {
  std::array<Descriptor, 2> descriptors{};
  std::int8_t scale = 0;
};

/// A square of the smoothed image, row by row, that holds an anchor patch.
constexpr int kStoredPatchSide = 14;
using StoredPatch = std::array<std::uint8_t, std::size_t{kStoredPatchSide} * kStoredPatchSide>;

/// Along the body's axes at the place. It does not depend on the lens, so another robot can use it.
struct PlaceLandmark {
  Eigen::Vector3f direction = Eigen::Vector3f::UnitX();  ///< From the eye.
  float inverse_range = 0;
  float inverse_range_sigma = 0;
  Eigen::Matrix<float, 3, 2> patch_axes = Eigen::Matrix<float, 3, 2>::Zero();  ///< Of `direction`, for each pixel.
  Appearance appearance;
};

/// What was seen from a point of interest (Herath §5.2.1): enough to know it again, and to measure a pose there.
/// It never changes once made.
struct Place {
  Vector3 eye = Vector3::Zero();  ///< In the body's frame.
  std::vector<PlaceLandmark> landmarks;
  std::vector<StoredPatch> patches;  ///< Beside the landmarks, if there was an image.

  [[nodiscard]] AnchoredPoint point(const PlaceLandmark& landmark) const {
    return {eye, landmark.direction.cast<double>(), landmark.inverse_range};
  }
};

}  // namespace cairn
