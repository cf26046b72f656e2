#pragma once

#include <bit>

#include "core/places/place.hpp"
#include "core/vision/pyramid.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {

constexpr int kDescriptorBits = 256;

/// Describes a point by comparing pairs of samples on an upright grid (as BRIEF does, Calonder et al.), whose size in
/// metres is a power of two. `px_per_rad` takes angles to the right and down to pixels. A point too far to have a
/// range, `inverse_range` 0, gets a fixed angle.
Appearance describe(const Pyramid& pyramid, const Pixel& pixel, const Eigen::Matrix2f& px_per_rad, float inverse_range);

/// For a feature with no image: bits that depend on the id alone.
Appearance describe_listed(std::int64_t id);

inline int differing_bits(const Descriptor& a, const Descriptor& b) {
  int count = 0;
  for (std::size_t word = 0; word < a.size(); ++word) count += std::popcount(a[word] ^ b[word]);
  return count;
}

/// Over the sizes that the two share; all bits if they share none.
inline int differing_bits(const Appearance& a, const Appearance& b) {
  switch (a.scale - b.scale) {
    case 0:
      return (differing_bits(a.descriptors[0], b.descriptors[0]) + differing_bits(a.descriptors[1], b.descriptors[1])) /
             2;
    case 1:
      return differing_bits(a.descriptors[0], b.descriptors[1]);
    case -1:
      return differing_bits(a.descriptors[1], b.descriptors[0]);
    default:
      return kDescriptorBits;
  }
}

}  // namespace cairn
