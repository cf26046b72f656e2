// Highway compiles this once for each target, so the guard toggles.
#if defined(CAIRN_SAMPLE_PIXELS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_SAMPLE_PIXELS_INL
#undef CAIRN_SAMPLE_PIXELS_INL
#else
#define CAIRN_SAMPLE_PIXELS_INL
#endif

#include <hwy/highway.h>

#include <array>
#include <cmath>

#include "core/vision/kernels/patch_kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// One or two runs of samples, each in 128 bits of its own.
using Runs = hn::CappedTag<float, 2 * kRunPixels>;
using RunWords = hn::RebindToSigned<Runs>;

using Narrow = hn::CappedTag<float, kBlockSide>;

template <class D>
HWY_INLINE float total(D d, hn::Vec<D> lanes) {
  return hn::GetLane(hn::SumOfLanes(d, lanes));
}

template <class V>
HWY_INLINE V blend(V from, V to, V fraction) {
  return hn::MulAdd(hn::Sub(to, from), fraction, from);
}

/// Whether each run of a patch stays within three rows and sixteen columns: true up to a turn of 18 degrees.
HWY_INLINE bool lies_along_rows(const PatchPlacement& at) { return std::abs(at.yu) < 0.32F && std::abs(at.xu) < 4; }

/// Puts the pixel at each lane's place, and its right neighbour, into the two low bytes of `upper`, and those below
/// them into `lower`.
HWY_INLINE void gather_pairs(const Image& image, hn::Vec<RunWords> column, hn::Vec<RunWords> row,
                             hn::Vec<RunWords>& upper, hn::Vec<RunWords>& lower) {
  const RunWords d;
  const auto offset = hn::Add(hn::Mul(row, hn::Set(d, static_cast<std::int32_t>(image.stride()))), column);
  upper = hn::GatherOffset(d, reinterpret_cast<const std::int32_t*>(image.row(0)), offset);
  lower = hn::GatherOffset(d, reinterpret_cast<const std::int32_t*>(image.row(1)), offset);
}

#if HWY_TARGET != HWY_SCALAR
/// Sixteen bytes from each run's own address.
template <class D>
HWY_INLINE hn::Vec<D> load_for_runs(D d, const std::uint8_t* first, const std::uint8_t* last) {
  const hn::Repartition<std::uint8_t, D> bytes;
  if constexpr (hn::MaxLanes(D()) > kRunPixels) {
    const hn::Half<decltype(bytes)> half;
    return hn::BitCast(d, hn::Combine(bytes, hn::LoadU(half, last), hn::LoadU(half, first)));
  } else {
    return hn::BitCast(d, hn::LoadU(bytes, first));
  }
}
#endif

/// The same as `gather_pairs` for a patch that lies along the rows, by shuffling bytes. A gather is slow on most x86
/// cores, and NEON has none.
HWY_INLINE void shuffle_pairs(const Image& image, hn::Vec<RunWords> column, hn::Vec<RunWords> row,
                              hn::Vec<RunWords>& upper, hn::Vec<RunWords>& lower) {
#if HWY_TARGET == HWY_SCALAR
  gather_pairs(image, column, row, upper, lower);
#else
  const RunWords d;
  const std::ptrdiff_t stride = image.stride();
  const auto left = hn::Min(hn::Broadcast<0>(column), hn::Broadcast<kRunPixels - 1>(column));
  const auto top = hn::Min(hn::Broadcast<0>(row), hn::Broadcast<kRunPixels - 1>(row));
  alignas(32) std::array<std::int32_t, hn::MaxLanes(d)> offsets;
  hn::Store(hn::Add(hn::Mul(top, hn::Set(d, static_cast<std::int32_t>(stride))), left), d, offsets.data());
  const std::uint8_t* first = image.row(0) + offsets.front();
  const std::uint8_t* last = image.row(0) + offsets.back();
  const auto index = hn::Sub(column, left);
  const auto indices = hn::Or(index, hn::ShiftLeft<8>(hn::Add(index, hn::Set(d, 1))));
  const auto above = hn::TableLookupBytes(load_for_runs(d, first, last), indices);
  const auto middle = hn::TableLookupBytes(load_for_runs(d, first + stride, last + stride), indices);
  const auto below = hn::TableLookupBytes(load_for_runs(d, first + 2 * stride, last + 2 * stride), indices);
  const auto is_top = hn::Eq(row, top);
  upper = hn::IfThenElse(is_top, above, middle);
  lower = hn::IfThenElse(is_top, middle, below);
#endif
}

HWY_INLINE hn::Vec<Runs> blend_pair(hn::Vec<RunWords> pair, hn::Vec<Runs> fraction) {
  const auto low_byte = hn::Set(RunWords(), 0xFF);
  return blend(hn::ConvertTo(Runs(), hn::And(pair, low_byte)),
               hn::ConvertTo(Runs(), hn::And(hn::ShiftRight<8>(pair), low_byte)), fraction);
}

/// The comparison is false for a NaN, so no input can lead outside the image.
HWY_INLINE hn::Vec<Runs> keep_within(hn::Vec<Runs> place, int size) {
  const Runs d;
  return hn::Min(hn::IfThenElseZero(hn::Gt(place, hn::Zero(d)), place), hn::Set(d, static_cast<float>(size - 1)));
}

/// Whether a patch lies along the rows, and inside the image as far as `reach` in u and in v.
HWY_INLINE bool is_ordinary(const Image& image, const PatchPlacement& at, float reach) {
  const float across = reach * (std::abs(at.xu) + std::abs(at.xv));
  const float down = reach * (std::abs(at.yu) + std::abs(at.yv));
  return lies_along_rows(at) && at.x > across && at.y > down && at.x + across < static_cast<float>(image.width() - 1) &&
         at.y + down < static_cast<float>(image.height() - 1);
}

enum class Lie { kOrdinary, kAlongRows, kAny };

/// Samples a patch bilinearly at (u, v), less `kMidGrey`. Within a run v is one value, and u rises by one.
template <Lie How>
HWY_INLINE hn::Vec<Runs> sample_runs(const Image& image, const PatchPlacement& at, hn::Vec<Runs> u, hn::Vec<Runs> v) {
  const Runs d;
  auto x = hn::MulAdd(u, hn::Set(d, at.xu), hn::MulAdd(v, hn::Set(d, at.xv), hn::Set(d, at.x)));
  auto y = hn::MulAdd(u, hn::Set(d, at.yu), hn::MulAdd(v, hn::Set(d, at.yv), hn::Set(d, at.y)));
  if constexpr (How != Lie::kOrdinary) {
    x = keep_within(x, image.width());
    y = keep_within(y, image.height());
  }
  const auto column = hn::ConvertTo(RunWords(), x);
  const auto row = hn::ConvertTo(RunWords(), y);
  auto upper = column, lower = column;
  if constexpr (How != Lie::kAny) {
    shuffle_pairs(image, column, row, upper, lower);
  } else {
    gather_pairs(image, column, row, upper, lower);
  }
  const auto fraction_x = hn::Sub(x, hn::ConvertTo(d, column));
  const auto value =
      blend(blend_pair(upper, fraction_x), blend_pair(lower, fraction_x), hn::Sub(y, hn::ConvertTo(d, row)));
  return hn::Sub(value, hn::Set(d, kMidGrey));
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
