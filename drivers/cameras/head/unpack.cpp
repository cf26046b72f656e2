#include "drivers/cameras/head/unpack.hpp"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "drivers/cameras/head/unpack.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Words = hn::CappedTag<std::uint16_t, 32>;
using Bytes = hn::Rebind<std::uint8_t, Words>;
using Rows = std::array<const std::uint8_t*, 3>;

HWY_INLINE void store_bytes(hn::Vec<Words> words, std::uint8_t* to) {
  hn::StoreU(hn::DemoteTo(Bytes(), hn::BitCast(hn::RebindToSigned<Words>(), words)), Bytes(), to);
}

/// From `x` on, the pixels of image `Index` of the `Count` that share a row.
template <int Count, int Index>
HWY_INLINE hn::Vec<Words> load_pixels(const std::uint8_t* row, int x) {
  if constexpr (Count == 1) {
    return hn::PromoteTo(Words(), hn::LoadU(Bytes(), row + x));
  } else {
    const auto both = hn::LoadU(Words(), reinterpret_cast<const std::uint16_t*>(row) + x);  // Little-endian.
    return Index == 0 ? hn::And(both, hn::Set(Words(), 0xFF)) : hn::ShiftRight<8>(both);
  }
}

template <int Count, int Index>
HWY_INLINE hn::Vec<Words> sum_down(const Rows& rows, int x) {
  return hn::Add(hn::Add(load_pixels<Count, Index>(rows[0], x), load_pixels<Count, Index>(rows[2], x)),
                 hn::ShiftLeft<1>(load_pixels<Count, Index>(rows[1], x)));
}

/// The last vector of a row overlaps the one before, so that it stays inside the buffer.
template <int Count, int Index>
void unpack_row(const Rows& rows, int width, bool is_bayer, std::uint8_t* to) {
  const int lanes = static_cast<int>(hn::Lanes(Words()));
  if (!is_bayer) {
    for (int next = 0; next < width; next += lanes) {
      const int x = std::min(next, width - lanes);
      store_bytes(load_pixels<Count, Index>(rows[1], x), to + x);
    }
    return;
  }
  for (int next = 1; next < width - 1; next += lanes) {
    const int x = std::min(next, width - 1 - lanes);
    const auto sides = hn::Add(sum_down<Count, Index>(rows, x - 1), sum_down<Count, Index>(rows, x + 1));
    const auto sum = hn::Add(sides, hn::ShiftLeft<1>(sum_down<Count, Index>(rows, x)));
    store_bytes(hn::ShiftRight<4>(hn::Add(sum, hn::Set(Words(), 8))), to + x);
  }
  const auto column = [&](int x) {
    const int at = x * Count + Index;
    return rows[0][at] + 2 * rows[1][at] + rows[2][at];
  };
  to[0] = static_cast<std::uint8_t>((column(0) + column(1) + 4) / 8);
  to[width - 1] = static_cast<std::uint8_t>((column(width - 1) + column(width - 2) + 4) / 8);
}

/// Mirrored about the outermost pixels, which keeps the colours of a mosaic in step.
Rows rows_around(const std::uint8_t* bytes, std::ptrdiff_t stride, int y, int height) {
  return {bytes + stride * (y == 0 ? 1 : y - 1), bytes + stride * y,
          bytes + stride * (y + 1 == height ? y - 1 : y + 1)};
}

void interleaved(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& first, Image& second) {
  for (int y = 0; y < first.height(); ++y) {
    const Rows rows = rows_around(bytes, stride, y, first.height());
    unpack_row<2, 0>(rows, first.width(), is_bayer, first.row(y));
    unpack_row<2, 1>(rows, first.width(), is_bayer, second.row(y));
  }
}

void single(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& image) {
  for (int y = 0; y < image.height(); ++y) {
    unpack_row<1, 0>(rows_around(bytes, stride, y, image.height()), image.width(), is_bayer, image.row(y));
  }
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(interleaved);
HWY_EXPORT(single);

void unpack_interleaved(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& first, Image& second) {
  HWY_DYNAMIC_DISPATCH(interleaved)(bytes, stride, is_bayer, first, second);
}

void unpack_single(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& image) {
  HWY_DYNAMIC_DISPATCH(single)(bytes, stride, is_bayer, image);
}

void unpack_colour(const std::uint8_t* bytes, std::ptrdiff_t stride, int step, std::string_view tile, Image& colour) {
  const auto place = [&](std::size_t site) { return (site < 2 ? 0 : stride) + (site % 2 == 0 ? 0 : step); };
  const std::array places{place(tile.find('R')), place(tile.find('G')), place(tile.rfind('G')), place(tile.find('B'))};
  const int width = colour.width();
  for (int y = 0; y < colour.height(); ++y) {
    const std::uint8_t* from = bytes + 2 * y * stride;
    std::uint8_t* const to = colour.row(y);
    for (int x = 0; x < width; x += 3, from += 2 * step) {
      to[x] = from[places[0]];
      to[x + 1] = static_cast<std::uint8_t>((from[places[1]] + from[places[2]] + 1) / 2);
      to[x + 2] = from[places[3]];
    }
  }
}

}  // namespace cairn
#endif
