#include "core/vision/kernels/patch_kernels.hpp"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/patch_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/vision/kernels/load_pixels-inl.hpp"
#include "core/vision/kernels/sample_pixels-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

using Narrow = hn::CappedTag<float, kBlockSide>;

constexpr float kBlockCentre = (kBlockSide - 1) / 2.0F;

template <class D>
HWY_INLINE float total(D d, hn::Vec<D> lanes) {
  return hn::GetLane(hn::SumOfLanes(d, lanes));
}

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

template <bool LiesAlongRows>
HWY_INLINE void sample_square(const Image& image, const PatchPlacement placement, float* HWY_RESTRICT out, int pitch) {
  const Runs d;
  for (std::size_t x = 0; x < kBlockSide; x += hn::Lanes(d)) {
    const auto u = hn::Iota(d, static_cast<float>(x) - kBlockCentre);
    auto v = hn::Set(d, -kBlockCentre);
    for (std::ptrdiff_t y = 0; y < kBlockSide; ++y, v = hn::Add(v, hn::Set(d, 1))) {
      hn::StoreU(sample_runs<LiesAlongRows>(image, placement, u, v), d, out + y * pitch + x);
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

void sample_turned(const Image& image, const PatchPlacement& placement, float* out, int pitch) {
  if (is_square_to_rows(image, placement)) {
    const Narrow d;
    alignas(64) std::array<float, kBlockPixels> samples;
    sample_rows(BlockOrigin(image, placement.x, placement.y), 0, 0, kBlockSide, samples.data());
    for (std::size_t i = 0; i < kBlockPixels; i += hn::Lanes(d)) {
      const auto value = placement.xu > 0 ? hn::Load(d, &samples[i])
                                          : hn::Reverse(d, hn::Load(d, &samples[kBlockPixels - hn::Lanes(d) - i]));
      hn::StoreU(value, d, out + i / kBlockSide * pitch + i % kBlockSide);
    }
  } else if (lies_along_rows(placement)) {
    sample_square<true>(image, placement, out, pitch);
  } else {
    sample_square<false>(image, placement, out, pitch);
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

void take_upright_disc(const Image& image, float x, float y, Disc& disc) {
  const hn::CappedTag<float, kRunPixels> d;
  const auto half = hn::Set(d, 0.5F);
  const std::ptrdiff_t stride = image.stride();
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const std::uint8_t* at =
        image.row(static_cast<int>(y + kDiscPattern.v[i])) + static_cast<int>(x + kDiscPattern.u[i]);
    hn::Store(load_pixels(d, at), d, &disc.value[i]);
    hn::Store(hn::Mul(half, hn::Sub(load_pixels(d, at + 1), load_pixels(d, at - 1))), d, &disc.du[i]);
    hn::Store(hn::Mul(half, hn::Sub(load_pixels(d, at + stride), load_pixels(d, at - stride))), d, &disc.dv[i]);
  }
}

template <bool LiesAlongRows>
HWY_INLINE void sample_disc(const Image& image, const PatchPlacement placement, float* HWY_RESTRICT out) {
  const Runs d;
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto u = hn::Load(d, &kDiscPattern.u[i]);
    hn::Store(sample_runs<LiesAlongRows>(image, placement, u, hn::Load(d, &kDiscPattern.v[i])), d, out + i);
  }
}

PatchSums compare_warped(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  alignas(64) std::array<float, kDiscPixels> samples;
  if (lies_along_rows(placement)) {
    sample_disc<true>(image, placement, samples.data());
  } else {
    sample_disc<false>(image, placement, samples.data());
  }
  const Narrow d;
  auto sum = hn::Zero(d), squares = sum, with_value = sum;
  auto du = sum, dv = sum, du_u = sum, dv_u = sum, du_v = sum, dv_v = sum;
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto u = hn::Load(d, &kDiscPattern.u[i]);
    const auto v = hn::Load(d, &kDiscPattern.v[i]);
    const auto sample = hn::Load(d, &samples[i]);
    const auto with_du = hn::Mul(sample, hn::Load(d, &disc.du[i]));
    const auto with_dv = hn::Mul(sample, hn::Load(d, &disc.dv[i]));
    sum = hn::Add(sum, sample);
    squares = hn::MulAdd(sample, sample, squares);
    with_value = hn::MulAdd(sample, hn::Load(d, &disc.value[i]), with_value);
    du = hn::Add(du, with_du);
    dv = hn::Add(dv, with_dv);
    du_u = hn::MulAdd(with_du, u, du_u);
    dv_u = hn::MulAdd(with_dv, u, dv_u);
    du_v = hn::MulAdd(with_du, v, du_v);
    dv_v = hn::MulAdd(with_dv, v, dv_v);
  }
  return {total(d, sum),
          total(d, squares),
          total(d, with_value),
          {total(d, du), total(d, dv), total(d, du_u), total(d, dv_u), total(d, du_v), total(d, dv_v)}};
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(take);
HWY_EXPORT(compare_upright);
HWY_EXPORT(sample_turned);
HWY_EXPORT(correlate);
HWY_EXPORT(take_upright_disc);
HWY_EXPORT(compare_warped);

BlockMoments take_block(const Image& image, float x, float y, Block& block) {
  return HWY_DYNAMIC_DISPATCH(take)(image, x, y, block);
}

PatchSums compare_block(const Block& block, const Image& image, float x, float y) {
  return HWY_DYNAMIC_DISPATCH(compare_upright)(block, image, x, y);
}

void sample_block(const Image& image, const PatchPlacement& placement, float* out, int pitch) {
  HWY_DYNAMIC_DISPATCH(sample_turned)(image, placement, out, pitch);
}

void correlate_along_strip(const float* block, const float* strip, int pitch, int count, float* correlations) {
  HWY_DYNAMIC_DISPATCH(correlate)(block, strip, pitch, count, correlations);
}

void take_disc(const Image& image, float x, float y, Disc& disc) {
  HWY_DYNAMIC_DISPATCH(take_upright_disc)(image, x, y, disc);
}

PatchSums compare_disc(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  return HWY_DYNAMIC_DISPATCH(compare_warped)(disc, image, placement);
}

}  // namespace cairn
#endif
