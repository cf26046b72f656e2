#include "core/vision/kernels/pyramid_kernels.hpp"

#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/pyramid_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// No wider than the border, which takes the excess of a row's last vector.
using Words = hn::CappedTag<std::uint16_t, Image::kBorderColumns / 2>;
using Bytes = hn::Rebind<std::uint8_t, Words>;

HWY_INLINE void store_bytes(hn::Vec<Words> words, std::uint8_t* to) {
  hn::StoreU(hn::DemoteTo(Bytes(), hn::BitCast(hn::RebindToSigned<Words>(), words)), Bytes(), to);
}

HWY_INLINE hn::Vec<Words> load_words(const std::uint8_t* from) {
  return hn::PromoteTo(Words(), hn::LoadU(Bytes(), from));
}

HWY_INLINE hn::Vec<Words> sum_121(const std::uint8_t* at) {
  return hn::Add(hn::Add(load_words(at - 1), load_words(at + 1)), hn::ShiftLeft<1>(load_words(at)));
}

void smooth(const Image& source, Image& smoothed) {
  const int lanes = static_cast<int>(hn::Lanes(Words()));
  const int width = source.width();
  const int last_row = source.height() - 1;
  const std::ptrdiff_t stride = source.stride();
  for (int y = 1; y < last_row; ++y) {
    const std::uint8_t* from = source.row(y);
    std::uint8_t* to = smoothed.row(y);
    for (int x = 0; x < width; x += lanes) {
      const auto outer = hn::Add(sum_121(from + x - stride), sum_121(from + x + stride));
      const auto sum = hn::Add(outer, hn::ShiftLeft<1>(sum_121(from + x)));
      store_bytes(hn::ShiftRight<4>(hn::Add(sum, hn::Set(Words(), 8))), to + x);
    }
    to[0] = from[0];
    to[width - 1] = from[width - 1];
  }
  for (const int y : {0, last_row}) std::memcpy(smoothed.row(y), source.row(y), static_cast<std::size_t>(width));
}

/// Each lane holds two neighbouring pixels, the left one in its low byte.
HWY_INLINE hn::Vec<Words> load_pairs(const std::uint8_t* from) {
#if HWY_TARGET == HWY_SCALAR
  return hn::Set(Words(), static_cast<std::uint16_t>(from[0] | from[1] << 8));
#else
  return hn::BitCast(Words(), hn::LoadU(hn::Repartition<std::uint8_t, Words>(), from));
#endif
}

HWY_INLINE hn::Vec<Words> weigh_1331(hn::Vec<Words> outer, hn::Vec<Words> inner) {
  return hn::Add(hn::Add(outer, inner), hn::ShiftLeft<1>(inner));
}

HWY_INLINE hn::Vec<Words> sum_1331(const std::uint8_t* at) {
  const auto low_byte = hn::Set(Words(), 0xFF);
  const auto before = load_pairs(at - 1);
  const auto after = load_pairs(at + 1);
  return weigh_1331(hn::Add(hn::And(before, low_byte), hn::ShiftRight<8>(after)),
                    hn::Add(hn::ShiftRight<8>(before), hn::And(after, low_byte)));
}

void halve(const Image& source, Image& half) {
  const auto lanes = static_cast<std::ptrdiff_t>(hn::Lanes(Words()));
  const std::ptrdiff_t width = half.width();
  const std::ptrdiff_t stride = source.stride();
  for (int y = 0; y < half.height(); ++y) {
    const std::uint8_t* from = source.row(2 * y);
    std::uint8_t* to = half.row(y);
    for (std::ptrdiff_t x = 0; x < width; x += lanes) {
      const std::uint8_t* at = from + 2 * x;
      const auto sum = weigh_1331(hn::Add(sum_1331(at - stride), sum_1331(at + 2 * stride)),
                                  hn::Add(sum_1331(at), sum_1331(at + stride)));
      store_bytes(hn::ShiftRight<6>(hn::Add(sum, hn::Set(Words(), 32))), to + x);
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
