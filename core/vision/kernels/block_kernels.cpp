#include "core/vision/kernels/patch_kernels.hpp"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/block_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/vision/kernels/load_pixels-inl.hpp"
#include "core/vision/kernels/sample_pixels-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

constexpr float kBlockCentre = (kBlockSide - 1) / 2.0F;

/// An upright block: all its pixels share their fractions, so rows load as they lie.
struct BlockOrigin {
  BlockOrigin(const Image& image, float x, float y) : stride(image.stride()) {
    const float left = std::floor(x - kBlockCentre);
    const float top = std::floor(y - kBlockCentre);
    pixel = image.row(static_cast<int>(top)) + static_cast<int>(left);
    fraction_x = x - kBlockCentre - left;
    fraction_y = y - kBlockCentre - top;
  }

  const std::uint8_t* pixel;
  std::ptrdiff_t stride;
  float fraction_x;
  float fraction_y;
};

/// Samples along an image row, between its columns only.
HWY_INLINE hn::Vec<Narrow> sample_row(const BlockOrigin& origin, int column, int row) {
  const std::uint8_t* at = origin.pixel + row * origin.stride + column;
  return blend(load_pixels(Narrow(), at), load_pixels(Narrow(), at + 1), hn::Set(Narrow(), origin.fraction_x));
}

HWY_INLINE void sample_rows(const BlockOrigin& origin, int column, int first_row, int rows, float* out) {
  const Narrow d;
  for (int x = 0; x < kBlockSide; x += static_cast<int>(hn::Lanes(d))) {
    auto upper = sample_row(origin, column + x, first_row);
    for (int y = 0; y < rows; ++y) {
      const auto lower = sample_row(origin, column + x, first_row + y + 1);
      const auto value = hn::Sub(blend(upper, lower, hn::Set(d, origin.fraction_y)), hn::Set(d, kMidGrey));
      hn::Store(value, d, out + static_cast<std::ptrdiff_t>(y) * kBlockSide + x);
      upper = lower;
    }
  }
}

BlockMoments take(const Image& image, float x, float y, Block& block) {
  const BlockOrigin origin(image, x, y);
  alignas(64) std::array<float, kBlockPixels + 2 * kBlockSide> middle;
  alignas(64) std::array<float, kBlockPixels> left;
  alignas(64) std::array<float, kBlockPixels> right;
  sample_rows(origin, 0, -1, kBlockSide + 2, middle.data());
  sample_rows(origin, -1, 0, kBlockSide, left.data());
  sample_rows(origin, 1, 0, kBlockSide, right.data());

  const Narrow d;
  const auto half = hn::Set(d, 0.5F);
  auto t = hn::Zero(d), u = t, v = t, tt = t, tu = t, tv = t, uu = t, uv = t, vv = t;
  for (std::size_t i = 0; i < kBlockPixels; i += hn::Lanes(d)) {
    const float* centre = &middle[i + kBlockSide];
    const auto value = hn::Load(d, centre);
    const auto du = hn::Mul(half, hn::Sub(hn::Load(d, &right[i]), hn::Load(d, &left[i])));
    const auto dv = hn::Mul(half, hn::Sub(hn::Load(d, centre + kBlockSide), hn::Load(d, centre - kBlockSide)));
    hn::Store(value, d, &block.value[i]);
    hn::Store(du, d, &block.du[i]);
    hn::Store(dv, d, &block.dv[i]);
    t = hn::Add(t, value);
    u = hn::Add(u, du);
    v = hn::Add(v, dv);
    tt = hn::MulAdd(value, value, tt);
    tu = hn::MulAdd(value, du, tu);
    tv = hn::MulAdd(value, dv, tv);
    uu = hn::MulAdd(du, du, uu);
    uv = hn::MulAdd(du, dv, uv);
    vv = hn::MulAdd(dv, dv, vv);
  }
  return {total(d, t),  total(d, u),  total(d, v),  total(d, tt), total(d, tu),
          total(d, tv), total(d, uu), total(d, uv), total(d, vv)};
}

PatchSums compare_upright(const Block& block, const Image& image, float x, float y) {
  alignas(64) std::array<float, kBlockPixels> samples;
  sample_rows(BlockOrigin(image, x, y), 0, 0, kBlockSide, samples.data());
  const Narrow d;
  auto sum = hn::Zero(d), squares = sum, with_value = sum, with_du = sum, with_dv = sum;
  for (std::size_t i = 0; i < kBlockPixels; i += hn::Lanes(d)) {
    const auto sample = hn::Load(d, &samples[i]);
    sum = hn::Add(sum, sample);
    squares = hn::MulAdd(sample, sample, squares);
    with_value = hn::MulAdd(sample, hn::Load(d, &block.value[i]), with_value);
    with_du = hn::MulAdd(sample, hn::Load(d, &block.du[i]), with_du);
    with_dv = hn::MulAdd(sample, hn::Load(d, &block.dv[i]), with_dv);
  }
  return {total(d, sum), total(d, squares), total(d, with_value), {total(d, with_du), total(d, with_dv)}};
}

template <Lie How>
HWY_INLINE void sample_square(const Image& image, const PatchPlacement placement, float* HWY_RESTRICT out, int pitch) {
  const Runs d;
  for (std::size_t x = 0; x < kBlockSide; x += hn::Lanes(d)) {
    const auto u = hn::Iota(d, static_cast<float>(x) - kBlockCentre);
    auto v = hn::Set(d, -kBlockCentre);
    for (std::ptrdiff_t y = 0; y < kBlockSide; ++y, v = hn::Add(v, hn::Set(d, 1))) {
      hn::StoreU(sample_runs<How>(image, placement, u, v), d, out + y * pitch + x);
    }
  }
}

/// The usual case of a rectified pair: the block is upright or upside down, and clear of the edges.
HWY_INLINE bool is_square_to_rows(const Image& image, const PatchPlacement& at) {
  constexpr float kRounding = 1e-6F;
  return std::abs(at.xv) + std::abs(at.yu) < kRounding && std::abs(at.xu) == 1 && at.yv == at.xu &&
         std::min({at.x, at.y, static_cast<float>(image.width() - 1) - at.x,
                   static_cast<float>(image.height() - 1) - at.y}) >= kBlockCentre &&
         std::isfinite(at.x + at.y);
}

/// Upside down, the last row is written first, and each from its end.
template <bool IsUpsideDown>
HWY_INLINE void sample_level_block(const BlockOrigin origin, float* HWY_RESTRICT out, std::ptrdiff_t pitch) {
  const Narrow d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  for (int x = 0; x < kBlockSide; x += lanes) {
    auto upper = sample_row(origin, x, 0);
    HWY_UNROLL(8)
    for (int y = 0; y < kBlockSide; ++y) {
      const auto lower = sample_row(origin, x, y + 1);
      const auto value = hn::Sub(blend(upper, lower, hn::Set(d, origin.fraction_y)), hn::Set(d, kMidGrey));
      if constexpr (IsUpsideDown) {
        hn::StoreU(hn::Reverse(d, value), d, out + (kBlockSide - 1 - y) * pitch + (kBlockSide - lanes - x));
      } else {
        hn::StoreU(value, d, out + y * pitch + x);
      }
      upper = lower;
    }
  }
}

void sample_turned(const Image& image, const PatchPlacement& first, float* out, int pitch, int count) {
  PatchPlacement at = first;
  for (int block = 0; block < count; ++block, out += kBlockSide) {
    if (is_square_to_rows(image, at)) {
      const BlockOrigin origin(image, at.x, at.y);
      at.xu > 0 ? sample_level_block<false>(origin, out, pitch) : sample_level_block<true>(origin, out, pitch);
    } else if (is_ordinary(image, at, kBlockSide / 2.0F)) {
      sample_square<Lie::kOrdinary>(image, at, out, pitch);
    } else if (lies_along_rows(at)) {
      sample_square<Lie::kAlongRows>(image, at, out, pitch);
    } else {
      sample_square<Lie::kAny>(image, at, out, pitch);
    }
    at.x += kBlockSide * at.xu;
    at.y += kBlockSide * at.yu;
  }
}

void correlate(const float* block, const float* strip, int pitch, int count, float* correlations) {
  const Narrow d;
  auto block_sums = hn::Zero(d), block_squares = block_sums;
  for (std::size_t i = 0; i < kBlockPixels; i += hn::Lanes(d)) {
    const auto value = hn::LoadU(d, block + i);
    block_sums = hn::Add(block_sums, value);
    block_squares = hn::MulAdd(value, value, block_squares);
  }
  const float block_sum = total(d, block_sums);
  const float block_mean = block_sum / kBlockPixels;
  // One grey level squared in each energy keeps flat patches at zero correlation.
  const float block_energy = total(d, block_squares) - block_sum * block_mean + 1;

  for (int first = 0; first < count; first += static_cast<int>(hn::Lanes(d))) {
    alignas(64) std::array<float, 2 * kBlockSide> column_sums;
    alignas(64) std::array<float, 2 * kBlockSide> column_squares;
    for (std::size_t x = 0; x < hn::Lanes(d) + kBlockSide - 1; x += hn::Lanes(d)) {
      auto sum = hn::Zero(d), squares = sum;
      HWY_UNROLL(8)
      for (std::ptrdiff_t y = 0; y < kBlockSide; ++y) {
        const auto sample = hn::LoadU(d, strip + y * pitch + first + x);
        sum = hn::Add(sum, sample);
        squares = hn::MulAdd(sample, sample, squares);
      }
      hn::Store(sum, d, &column_sums[x]);
      hn::Store(squares, d, &column_squares[x]);
    }
    auto sum = hn::Zero(d), squares = sum, product = sum;
    for (std::ptrdiff_t y = 0; y < kBlockSide; ++y) {
      auto of_row = hn::Zero(d);  // The rows do not wait for each other.
      HWY_UNROLL(8)
      for (std::ptrdiff_t x = 0; x < kBlockSide; ++x) {
        of_row = hn::MulAdd(hn::LoadU(d, strip + y * pitch + first + x), hn::Set(d, block[y * kBlockSide + x]), of_row);
      }
      product = hn::Add(product, of_row);
    }
    for (std::size_t x = 0; x < kBlockSide; ++x) {
      sum = hn::Add(sum, hn::LoadU(d, &column_sums[x]));
      squares = hn::Add(squares, hn::LoadU(d, &column_squares[x]));
    }
    const auto energy = hn::NegMulAdd(sum, hn::Mul(sum, hn::Set(d, 1.0F / kBlockPixels)), squares);
    const auto norm = hn::Sqrt(hn::Mul(hn::Add(hn::Abs(energy), hn::Set(d, 1)), hn::Set(d, std::abs(block_energy))));
    hn::StoreU(hn::Div(hn::NegMulAdd(sum, hn::Set(d, block_mean), product), norm), d, correlations + first);
  }
}

Peaks peaks_of(float* scores, int count) {
  constexpr float kNone = -2;
  const Narrow d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  std::fill_n(scores + count, 16, kNone);
  auto highest = hn::Set(d, kNone);
  for (int i = 0; i < count; i += lanes) highest = hn::Max(highest, hn::LoadU(d, scores + i));
  highest = hn::MaxOfLanes(d, highest);
  Peaks peaks;
  for (int i = 0; i < count; i += lanes) {
    const auto lane = static_cast<int>(hn::FindFirstTrue(d, hn::Eq(hn::LoadU(d, scores + i), highest)));
    if (lane < 0) continue;
    peaks.best = i + lane;
    break;
  }
  auto second = hn::Set(d, peaks.runner_up);
  for (int i = 1; i < count - 1; i += lanes) {
    const auto score = hn::LoadU(d, scores + i);
    const auto place = hn::Iota(d, static_cast<float>(i));
    const auto is_peak = hn::Ge(score, hn::Max(hn::LoadU(d, scores + i - 1), hn::LoadU(d, scores + i + 1)));
    const auto is_other = hn::AndNot(hn::Eq(place, hn::Set(d, static_cast<float>(peaks.best))),
                                     hn::Lt(place, hn::Set(d, static_cast<float>(count - 1))));
    second = hn::Max(second, hn::IfThenElse(hn::And(is_peak, is_other), score, hn::Set(d, kNone)));
  }
  peaks.runner_up = hn::GetLane(hn::MaxOfLanes(d, second));
  return peaks;
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(take);
HWY_EXPORT(compare_upright);
HWY_EXPORT(sample_turned);
HWY_EXPORT(correlate);
HWY_EXPORT(peaks_of);

BlockMoments take_block(const Image& image, float x, float y, Block& block) {
  return HWY_DYNAMIC_DISPATCH(take)(image, x, y, block);
}

PatchSums compare_block(const Block& block, const Image& image, float x, float y) {
  return HWY_DYNAMIC_DISPATCH(compare_upright)(block, image, x, y);
}

void sample_block(const Image& image, const PatchPlacement& placement, float* out, int pitch, int count) {
  HWY_DYNAMIC_DISPATCH(sample_turned)(image, placement, out, pitch, count);
}

void correlate_along_strip(const float* block, const float* strip, int pitch, int count, float* correlations) {
  HWY_DYNAMIC_DISPATCH(correlate)(block, strip, pitch, count, correlations);
}

Peaks find_peaks(float* scores, int count) { return HWY_DYNAMIC_DISPATCH(peaks_of)(scores, count); }

}  // namespace cairn
#endif
