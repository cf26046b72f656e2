#include "core/vision/kernels/patch_kernels.hpp"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/patch_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/vision/kernels/load_pixels-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

using Wide = hn::CappedTag<float, 16>;
using Narrow = hn::CappedTag<float, kBlockSide>;

constexpr float kBlockCentre = (kBlockSide - 1) / 2.0F;

template <class D>
HWY_INLINE float total(D d, hn::Vec<D> lanes) {
  return hn::GetLane(hn::SumOfLanes(d, lanes));
}

template <class V>
HWY_INLINE V blend(V from, V to, V fraction) {
  return hn::MulAdd(hn::Sub(to, from), fraction, from);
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

/// One gather brings a pixel and its right neighbour, in the two low bytes of a lane.
template <class D>
HWY_INLINE hn::Vec<D> gather_row(D d, const std::uint8_t* pixels, hn::Vec<hn::RebindToSigned<D>> offset,
                                 hn::Vec<D> fraction) {
  const hn::RebindToSigned<D> di;
  const auto low_byte = hn::Set(di, 0xFF);
  const auto pair = hn::GatherOffset(di, reinterpret_cast<const std::int32_t*>(pixels), offset);
  return blend(hn::ConvertTo(d, hn::And(pair, low_byte)), hn::ConvertTo(d, hn::And(hn::ShiftRight<8>(pair), low_byte)),
               fraction);
}

template <class D>
HWY_INLINE hn::Vec<D> sample_at(D d, const Image& image, const PatchPlacement& at, hn::Vec<D> u, hn::Vec<D> v) {
  const hn::RebindToSigned<D> di;
  const auto raw_x = hn::MulAdd(u, hn::Set(d, at.xu), hn::MulAdd(v, hn::Set(d, at.xv), hn::Set(d, at.x)));
  const auto raw_y = hn::MulAdd(u, hn::Set(d, at.yu), hn::MulAdd(v, hn::Set(d, at.yv), hn::Set(d, at.y)));
  // The comparison is false for a NaN, so no input can lead outside the image.
  const auto x =
      hn::Min(hn::IfThenElseZero(hn::Gt(raw_x, hn::Zero(d)), raw_x), hn::Set(d, static_cast<float>(image.width() - 1)));
  const auto y = hn::Min(hn::IfThenElseZero(hn::Gt(raw_y, hn::Zero(d)), raw_y),
                         hn::Set(d, static_cast<float>(image.height() - 1)));
  const auto column = hn::ConvertTo(di, x);
  const auto row = hn::ConvertTo(di, y);
  const auto offset = hn::Add(hn::Mul(row, hn::Set(di, static_cast<std::int32_t>(image.stride()))), column);
  const auto fraction_x = hn::Sub(x, hn::ConvertTo(d, column));
  const auto value = blend(gather_row(d, image.row(0), offset, fraction_x),
                           gather_row(d, image.row(1), offset, fraction_x), hn::Sub(y, hn::ConvertTo(d, row)));
  return hn::Sub(value, hn::Set(d, kMidGrey));
}

void sample_turned(const Image& image, const PatchPlacement& placement, float* out, int pitch) {
  const Narrow d;
  for (int y = 0; y < kBlockSide; ++y, out += pitch) {
    const auto v = hn::Set(d, static_cast<float>(y) - kBlockCentre);
    for (std::size_t x = 0; x < kBlockSide; x += hn::Lanes(d)) {
      hn::StoreU(sample_at(d, image, placement, hn::Iota(d, static_cast<float>(x) - kBlockCentre), v), d, out + x);
    }
  }
}

void correlate(const float* block, const float* strip, int pitch, int count, float* correlations) {
  const Wide d;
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
    auto sum = hn::Zero(d), squares = sum, product = sum;
    for (std::ptrdiff_t y = 0; y < kBlockSide; ++y) {
      for (std::ptrdiff_t x = 0; x < kBlockSide; ++x) {
        const auto sample = hn::LoadU(d, strip + y * pitch + first + x);
        sum = hn::Add(sum, sample);
        squares = hn::MulAdd(sample, sample, squares);
        product = hn::MulAdd(sample, hn::Set(d, block[y * kBlockSide + x]), product);
      }
    }
    const auto energy = hn::NegMulAdd(sum, hn::Mul(sum, hn::Set(d, 1.0F / kBlockPixels)), squares);
    const auto norm = hn::Sqrt(hn::Mul(hn::Add(hn::Abs(energy), hn::Set(d, 1)), hn::Set(d, std::abs(block_energy))));
    hn::StoreU(hn::Div(hn::NegMulAdd(sum, hn::Set(d, block_mean), product), norm), d, correlations + first);
  }
}

PatchSums compare_warped(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  const Wide d;
  auto sum = hn::Zero(d), squares = sum, with_value = sum;
  auto du = sum, dv = sum, du_u = sum, dv_u = sum, du_v = sum, dv_v = sum;
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto u = hn::Load(d, &kDiscPattern.u[i]);
    const auto v = hn::Load(d, &kDiscPattern.v[i]);
    const auto sample = sample_at(d, image, placement, u, v);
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

PatchSums compare_disc(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  return HWY_DYNAMIC_DISPATCH(compare_warped)(disc, image, placement);
}

}  // namespace cairn
#endif
