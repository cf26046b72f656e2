#include "core/places/descriptor.hpp"

#include <cmath>

#include "core/vision/kernels/patch_kernels.hpp"

// Stored maps hold these descriptors: a change to anything here is a change of format.

namespace cairn {
namespace {

/// The finer grid's samples are from this to twice this many radians apart: 2.4 px for the 9 cm head.
constexpr double kLeastSpacingRad = 0.007;
constexpr std::int8_t kFarScale = 100;

/// SplitMix64's finaliser.
constexpr std::uint64_t mix(std::uint64_t value) {
  value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9;
  value = (value ^ (value >> 27)) * 0x94D049BB133111EB;
  return value ^ (value >> 31);
}

/// Distinct pairs of samples two to five steps apart: nearer ones are noise, and further ones all say the same.
constexpr auto kPairs = [] {
  std::array<std::array<std::uint8_t, 2>, kDescriptorBits> pairs{};
  std::array<std::uint64_t, kBlockPixels> used{};
  std::uint64_t draw = 0;
  for (std::size_t count = 0; count < pairs.size();) {
    const std::uint64_t bits = mix(++draw * 0x9E3779B97F4A7C15);
    const int a = static_cast<int>(bits % kBlockPixels);
    const int b = static_cast<int>((bits >> 32) % kBlockPixels);
    const int across = a % kBlockSide - b % kBlockSide;
    const int down = a / kBlockSide - b / kBlockSide;
    const int squared = across * across + down * down;
    if (a > b || squared < 4 || squared > 25 || (used[a] >> b & 1) != 0) continue;
    used[a] |= std::uint64_t{1} << b;
    pairs[count++] = {static_cast<std::uint8_t>(a), static_cast<std::uint8_t>(b)};
  }
  return pairs;
}();

Descriptor compare_samples(const Pyramid& pyramid, const Pixel& pixel, const Eigen::Matrix2f& steps) {
  // The level whose pixels are about one step wide has the right blur.
  const float step_px = std::sqrt(std::abs(steps.determinant()));
  const int level = std::clamp(static_cast<int>(std::log2(std::max(step_px, 1.0F)) + 0.3F), 0, pyramid.levels() - 1);
  const Eigen::Matrix2f axes = steps / static_cast<float>(1 << level);
  std::array<float, kBlockPixels> samples;
  sample_block(pyramid.level(level),
               {to_level(pixel.x(), level), to_level(pixel.y(), level), axes(0, 0), axes(0, 1), axes(1, 0), axes(1, 1)},
               samples.data(), kBlockSide);
  Descriptor descriptor{};
  for (std::size_t bit = 0; bit < kPairs.size(); ++bit) {
    descriptor[bit / 64] |= std::uint64_t{samples[kPairs[bit][0]] < samples[kPairs[bit][1]]} << bit % 64;
  }
  return descriptor;
}

}  // namespace

Appearance describe(const Pyramid& pyramid, const Pixel& pixel, const Eigen::Matrix2f& px_per_rad,
                    float inverse_range) {
  Appearance appearance{.scale = kFarScale};
  double spacing_rad = kLeastSpacingRad;
  if (inverse_range > 0) {
    appearance.scale =
        static_cast<std::int8_t>(std::clamp(std::ceil(std::log2(spacing_rad / inverse_range)), -30.0, 30.0));
    spacing_rad = std::ldexp(inverse_range, appearance.scale);
  }
  for (Descriptor& descriptor : appearance.descriptors) {
    descriptor = compare_samples(pyramid, pixel, px_per_rad * static_cast<float>(spacing_rad));
    spacing_rad *= 2;
  }
  return appearance;
}

Appearance describe_listed(std::int64_t id) {
  Appearance appearance;
  auto bits = static_cast<std::uint64_t>(id) + 1;
  for (Descriptor& descriptor : appearance.descriptors) {
    for (std::uint64_t& word : descriptor) word = bits = mix(bits);
  }
  return appearance;
}

}  // namespace cairn
