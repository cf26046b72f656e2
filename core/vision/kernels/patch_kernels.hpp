#pragma once

#include <array>

#include "core/vision/image.hpp"

// Kernels that sample small patches bilinearly and compare them. Sums are of grey levels less `kMidGrey`, which
// keeps their digits.

namespace cairn {

constexpr float kMidGrey = 128;

/// Takes (u, v) in a patch to (x + xu u + xv v, y + yu u + yv v) in an image. Samples outside it take its edge.
struct PatchPlacement {
  float x = 0;
  float y = 0;
  float xu = 1;
  float xv = 0;
  float yu = 0;
  float yv = 1;
};

/// Grey levels with their gradients.
template <int Count>
struct alignas(64) PatchPixels {
  std::array<float, Count> value;
  std::array<float, Count> du;
  std::array<float, Count> dv;
};

/// Sums over a patch of the image's grey levels, alone and times those of a template.
struct PatchSums {
  float sum = 0;
  float squares = 0;
  float with_value = 0;
  std::array<float, 6> with_gradient{};  ///< du, dv; and for a disc, du u, dv u, du v, dv v.
  std::array<float, 2> with_place{};     ///< For a disc, u and v.
};

/// A block is a square of this side, row by row, with (0, 0) at its centre.
constexpr int kBlockSide = 8;
constexpr int kBlockPixels = kBlockSide * kBlockSide;
using Block = PatchPixels<kBlockPixels>;

/// Sums over a block of its own grey levels t and gradients.
struct BlockMoments {
  float t = 0, u = 0, v = 0;
  float tt = 0, tu = 0, tv = 0;
  float uu = 0, uv = 0, vv = 0;
};

/// Takes the block centred on (x, y). Here and in `compare_block`, the centre is inside the image.
BlockMoments take_block(const Image& image, float x, float y, Block& block);
PatchSums compare_block(const Block& block, const Image& image, float x, float y);

/// Writes the rows of a turned or stretched block `pitch` floats apart, and of `count` - 1 more that follow it in u.
void sample_block(const Image& image, const PatchPlacement& placement, float* out, int pitch, int count = 1);

/// The normalised cross-correlation of `block` with the eight-row `strip` at each of `count` columns.
/// Rows of the strip are `pitch` apart; 15 floats past the last used column are read, and past `count` written.
void correlate_along_strip(const float* block, const float* strip, int pitch, int count, float* correlations);

struct Peaks {
  int best = 0;          ///< The first place of the highest score.
  float runner_up = -1;  ///< The highest other score that is no lower than the two beside it.
};

/// Overwrites 16 floats past `count`, which is at least 1.
Peaks find_peaks(float* scores, int count);

/// A disc is the pixels within about this radius of a point between four pixels. Its rows are whole runs, of
/// neighbours that are sampled together.
constexpr int kRunPixels = 4;
constexpr int kDiscPixels = 112;
constexpr float kDiscRadius = 6;
using Disc = PatchPixels<kDiscPixels>;

struct alignas(64) DiscPattern {
  std::array<float, kDiscPixels> u;
  std::array<float, kDiscPixels> v;
};

inline constexpr DiscPattern kDiscPattern = [] {
  DiscPattern pattern{};
  std::size_t count = 0;
  float v = 0.5F - kDiscRadius;
  for (const int runs : {1, 2, 2, 3, 3, 3, 3, 3, 3, 2, 2, 1}) {
    for (int column = 0; column < runs * kRunPixels; ++column) {
      pattern.u.at(count) = static_cast<float>(2 * column + 1 - runs * kRunPixels) / 2;
      pattern.v.at(count++) = v;
    }
    v += 1;
  }
  return pattern;
}();
static_assert(kDiscPattern.v.back() > 0, "the rows must give exactly kDiscPixels");

/// The sums over a disc of the squares of 1, u and v. Those of their products are zero.
inline constexpr std::array<float, 3> kDiscPlaneEnergy = [] {
  std::array<float, 3> energy{kDiscPixels, 0, 0};
  for (const float u : kDiscPattern.u) energy[1] += u * u;
  for (const float v : kDiscPattern.v) energy[2] += v * v;
  return energy;
}();

/// Sums over a disc of its own grey levels t, and of the six derivatives of `PatchSums::with_gradient`.
struct DiscMoments {
  float tt = 0;
  std::array<std::array<float, 6>, 3> with_plane{};  ///< Times 1, u and v.
  std::array<float, 6> with_value{};
  std::array<std::array<float, 6>, 6> products{};
};

/// (x, y) lies between four pixels, inside the image, whose border is filled. The plane that fits the grey levels
/// best is taken from the disc's values.
DiscMoments take_disc(const Image& image, float x, float y, Disc& disc);
PatchSums compare_disc(const Disc& disc, const Image& image, const PatchPlacement& placement);

}  // namespace cairn
