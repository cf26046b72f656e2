#include "core/vision/kernels/image_kernels.hpp"

#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/pyramid_kernels.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// No wider than the border, which takes the excess of a row's last vector.
using Words = hn::CappedTag<std::uint16_t, Image::kBorderColumns / 2>;
using Bytes = hn::Rebind<std::uint8_t, Words>;

/// The filters walk down this many rows at a time, so that most rows are summed only once. The processor does not
/// foresee that order, so the next band is prefetched meanwhile by rising address, which the border allows.
constexpr int kBandRows = Image::kBorderRows;

/// Each lane holds two neighbouring pixels, the left one in its low byte.
HWY_INLINE hn::Vec<Words> load_pairs(const std::uint8_t* from) {
#if HWY_TARGET == HWY_SCALAR
  return hn::Set(Words(), static_cast<std::uint16_t>(from[0] | from[1] << 8));
#else
  return hn::BitCast(Words(), hn::LoadU(hn::Repartition<std::uint8_t, Words>(), from));
#endif
}

HWY_INLINE void store_pairs(hn::Vec<Words> pairs, std::uint8_t* to) {
#if HWY_TARGET == HWY_SCALAR
  to[0] = static_cast<std::uint8_t>(hn::GetLane(pairs));
  to[1] = static_cast<std::uint8_t>(hn::GetLane(pairs) >> 8);
#else
  const hn::Repartition<std::uint8_t, Words> d;
  hn::StoreU(hn::BitCast(d, pairs), d, to);
#endif
}

/// Filters with [1 2 1] at the even and the odd pixels from `at` on. Their sum is [1 3 3 1] between the two.
HWY_INLINE void sum_121(const std::uint8_t* at, hn::Vec<Words>& even, hn::Vec<Words>& odd) {
  const auto low_byte = hn::Set(Words(), 0xFF);
  const auto before = load_pairs(at - 1);
  const auto after = load_pairs(at + 1);
  const auto first = hn::ShiftRight<8>(before);
  const auto second = hn::And(after, low_byte);
  const auto both = hn::Add(first, second);
  even = hn::Add(both, hn::Add(first, hn::And(before, low_byte)));
  odd = hn::Add(both, hn::Add(second, hn::ShiftRight<8>(after)));
}

HWY_INLINE hn::Vec<Words> mean_121(hn::Vec<Words> above, hn::Vec<Words> middle, hn::Vec<Words> below) {
  return hn::ShiftRight<4>(hn::Add(hn::Add(above, below), hn::Add(hn::ShiftLeft<1>(middle), hn::Set(Words(), 8))));
}

void smooth(const Image& source, Image& smoothed) {
  const int pixels = 2 * static_cast<int>(hn::Lanes(Words()));
  const int width = source.width();
  const int last_row = source.height() - 1;
  const std::ptrdiff_t stride = source.stride();
  const std::ptrdiff_t pace = stride / (width / pixels + 1);
  for (int top = 1; top < last_row; top += kBandRows) {
    const int end = std::min(top + kBandRows, last_row);
    const std::uint8_t* next_from = source.row(end);
    const std::uint8_t* next_to = smoothed.row(end);
    for (int x = 0; x < width; x += pixels) {
      const std::uint8_t* from = source.row(top) + x;
      std::uint8_t* to = smoothed.row(top) + x;
      auto even_above = hn::Zero(Words()), odd_above = even_above, even = even_above, odd = even_above;
      sum_121(from - stride, even_above, odd_above);
      sum_121(from, even, odd);
      for (int y = top; y < end; ++y, from += stride, to += stride) {
        hwy::Prefetch(next_from += pace);
        hwy::Prefetch(next_to += pace);
        auto even_below = even, odd_below = odd;
        sum_121(from + stride, even_below, odd_below);
        const auto odd_mean = mean_121(odd_above, odd, odd_below);
        store_pairs(hn::Or(mean_121(even_above, even, even_below), hn::ShiftLeft<8>(odd_mean)), to);
        even_above = even, odd_above = odd;
        even = even_below, odd = odd_below;
      }
    }
    for (int y = top; y < end; ++y) {
      for (const int x : {0, width - 1}) smoothed.row(y)[x] = source.row(y)[x];
    }
  }
  for (const int y : {0, last_row}) std::memcpy(smoothed.row(y), source.row(y), static_cast<std::size_t>(width));
}

HWY_INLINE hn::Vec<Words> sum_1331(const std::uint8_t* at) {
  auto even = hn::Zero(Words()), odd = even;
  sum_121(at, even, odd);
  return hn::Add(even, odd);
}

void halve(const Image& source, Image& half) {
  const auto lanes = static_cast<std::ptrdiff_t>(hn::Lanes(Words()));
  const std::ptrdiff_t stride = source.stride();
  const std::ptrdiff_t half_stride = half.stride();
  const std::ptrdiff_t pace = half_stride / (half.width() / lanes + 1);
  const std::ptrdiff_t source_pace = 2 * stride / (half.width() / lanes + 1);
  for (int top = 0; top < half.height(); top += kBandRows) {
    const int end = std::min(top + kBandRows, half.height());
    const std::uint8_t* next = half.row(end);
    const std::uint8_t* next_from = source.row(std::min(2 * end, source.height() - kBandRows));
    for (std::ptrdiff_t x = 0; x < half.width(); x += lanes) {
      const std::uint8_t* from = source.row(2 * top) + 2 * x;
      std::uint8_t* to = half.row(top) + x;
      auto first = sum_1331(from - stride);
      auto second = sum_1331(from);
      for (int y = top; y < end; ++y, from += 2 * stride, to += half_stride) {
        hwy::Prefetch(next += pace);
        hwy::Prefetch(next_from += source_pace);
        const auto third = sum_1331(from + stride);
        const auto fourth = sum_1331(from + 2 * stride);
        const auto inner = hn::Add(second, third);
        const auto sum = hn::Add(hn::Add(hn::Add(first, fourth), inner), hn::ShiftLeft<1>(inner));
        const auto mean = hn::ShiftRight<6>(hn::Add(sum, hn::Set(Words(), 32)));
        hn::StoreU(hn::DemoteTo(Bytes(), hn::BitCast(hn::RebindToSigned<Words>(), mean)), Bytes(), to);
        first = third;
        second = fourth;
      }
    }
  }
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(smooth);
HWY_EXPORT(halve);

void smooth_image(const Image& source, Image& smoothed) { HWY_DYNAMIC_DISPATCH(smooth)(source, smoothed); }
void halve_image(const Image& source, Image& half) { HWY_DYNAMIC_DISPATCH(halve)(source, half); }

}  // namespace cairn
#endif
