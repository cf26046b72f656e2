#include "core/mapping/depth_kernels.hpp"

#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/mapping/depth_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using FloatTag = hn::CappedTag<float, kKernelLanes>;
using IntTag = hn::RebindToSigned<FloatTag>;
using Floats = hn::Vec<FloatTag>;
using Ints = hn::Vec<IntTag>;
constexpr FloatTag kFloats;
constexpr IntTag kInts;

/// In the third word of a `DepthPixel`.
constexpr int kConfirmedBit = 1 << 24;
/// What no earlier keyframe saw counts this much.
constexpr float kUnconfirmedShare = 0.5F;

HWY_INLINE int width_of_vector() { return static_cast<int>(hn::Lanes(kFloats)); }
HWY_INLINE Floats floats(float value) { return hn::Set(kFloats, value); }
HWY_INLINE Ints ints(int value) { return hn::Set(kInts, value); }
/// Highway's own `Iota` is a loop at run time.
HWY_INLINE Floats count_from(int first) {
  static constexpr std::array<float, kKernelLanes> kCounts{0, 1, 2, 3, 4, 5, 6, 7};
  return floats(static_cast<float>(first)) + hn::LoadU(kFloats, kCounts.data());
}
HWY_INLINE Floats between(Floats a, Floats b, Floats part) { return hn::MulAdd(b - a, part, a); }
HWY_INLINE Floats along(const RowRays& rays, int axis, Floats column) {
  return hn::MulAdd(column, floats(rays.step[axis]), floats(rays.first[axis]));
}

HWY_INLINE std::array<std::int32_t, kKernelLanes> lanes_of(Ints vector) {
  std::array<std::int32_t, kKernelLanes> lanes{};
  hn::StoreU(vector, kInts, lanes.data());
  return lanes;
}

/// One load at a time: ARM has no gather, and on many x86 processors this is twice as fast as theirs.
HWY_INLINE Floats gather(const float* base, const std::array<std::int32_t, kKernelLanes>& indices) {
  std::array<float, kKernelLanes> values{};
#pragma GCC unroll 8
  for (std::size_t lane = 0; lane < kKernelLanes; ++lane) values[lane] = base[indices[lane]];
  return hn::LoadU(kFloats, values.data());
}

HWY_INLINE Ints pairs_at(const std::int16_t* first) {
  return hn::LoadU(kInts, reinterpret_cast<const std::int32_t*>(first));
}
HWY_INLINE Floats low_half(Ints words) { return hn::ConvertTo(kFloats, hn::ShiftRight<16>(hn::ShiftLeft<16>(words))); }
HWY_INLINE Floats high_half(Ints words) { return hn::ConvertTo(kFloats, hn::ShiftRight<16>(words)); }

void remap_row(const std::uint8_t* source, std::ptrdiff_t stride, const std::uint32_t* taps, int width,
               std::uint8_t* out) {
  constexpr int kBatch = 8 * kKernelLanes;
  const hn::CappedTag<std::uint16_t, 2 * kKernelLanes> halves;
  const auto lanes = static_cast<int>(hn::Lanes(halves));
  const auto number = [&](int value) HWY_ATTR { return hn::Set(halves, static_cast<std::uint16_t>(value)); };
  std::array<std::uint16_t, kBatch> upper{};
  std::array<std::uint16_t, kBatch> lower{};
  std::array<std::uint16_t, kBatch> parts{};
  for (int first = 0; first < width; first += kBatch) {
    for (int x = 0; x < kBatch; ++x) parts[x] = static_cast<std::uint16_t>(taps[first + x]);
#pragma GCC unroll 8
    for (int x = 0; x < kBatch; ++x) {
      const std::uint8_t* const at = source + (taps[first + x] >> 2 * kTapBits);
      std::memcpy(&upper[x], at, 2);
      std::memcpy(&lower[x], at + stride, 2);
    }
    for (int x = 0; x < kBatch; x += lanes) {
      const auto part = hn::LoadU(halves, &parts[x]);
      const auto in_row = [&](const std::uint16_t* pairs) HWY_ATTR {
        const auto left = hn::And(hn::LoadU(halves, pairs), number(255));
        const auto right = hn::And(hn::ShiftRight<kTapBits>(part), number((1 << kTapBits) - 1));
        return hn::ShiftLeft<kTapBits>(left) + (hn::ShiftRight<8>(hn::LoadU(halves, pairs)) - left) * right;
      };
      const auto down = hn::ShiftLeft<16 - kTapBits>(part);
      const auto above = in_row(&upper[x]);
      const auto grey = above - hn::MulHigh(above, down) + hn::MulHigh(in_row(&lower[x]), down);
      const auto rounded = hn::ShiftRight<kTapBits>(grey + number(1 << (kTapBits - 1)));
      const hn::Rebind<std::uint8_t, decltype(halves)> bytes;
      hn::StoreU(hn::DemoteTo(bytes, hn::BitCast(hn::RebindToSigned<decltype(halves)>(), rounded)), bytes,
                 out + first + x);
    }
  }
}

struct Products {
  Floats ll, rr, lr, gg, gl, gr;
};

HWY_INLINE void add_pixel(Floats l, Floats r, Floats g, Products& sums) {
  sums = {hn::MulAdd(l, l, sums.ll), hn::MulAdd(r, r, sums.rr), hn::MulAdd(l, r, sums.lr),
          hn::MulAdd(g, g, sums.gg), hn::MulAdd(g, l, sums.gl), hn::MulAdd(g, r, sums.gr)};
}

/// Six pixels of a row of the right image for each square, from the one before its match.
struct Matched {
  Ints r01, r23, r45;
};

HWY_INLINE void take_matched(const std::int16_t* right, hn::Mask<IntTag> where, Matched& row) {
  row = {hn::IfThenElse(where, pairs_at(right), row.r01), hn::IfThenElse(where, pairs_at(right + 2), row.r23),
         hn::IfThenElse(where, pairs_at(right + 4), row.r45)};
}

/// `left` is at the pixel before the first square.
HWY_INLINE void add_row(const std::int16_t* left, const Matched& right, Floats part, Products& sums) {
  const Ints l01 = pairs_at(left);
  const Ints l23 = pairs_at(left + 2);
  const Floats r0 = between(low_half(right.r01), high_half(right.r01), part);
  const Floats r1 = between(high_half(right.r01), low_half(right.r23), part);
  const Floats r2 = between(low_half(right.r23), high_half(right.r23), part);
  const Floats r3 = between(high_half(right.r23), low_half(right.r45), part);
  add_pixel(high_half(l01), r1, (low_half(l23) - low_half(l01) + r2 - r0) * floats(0.25F), sums);
  add_pixel(low_half(l23), r2, (high_half(l23) - high_half(l01) + r3 - r1) * floats(0.25F), sums);
}

void multiply_squares(const std::int16_t* left, const std::int16_t* right, std::ptrdiff_t stride,
                      const float* disparities, int width, float* products, std::ptrdiff_t product_stride) {
  const Floats zero = floats(0);
  for (int x = 0; x < width; x += width_of_vector()) {
    const Floats disparity = hn::LoadU(kFloats, disparities + x);
    const Floats place = count_from(x) * floats(2) - disparity;
    const auto is_inside = hn::And(hn::And(place >= floats(1), place <= floats(static_cast<float>(2 * width - 4))),
                                   disparity > floats(-2));
    Products sums{zero, zero, zero, zero, zero, zero};
    if (!hn::AllFalse(kFloats, is_inside)) {
      const Floats before = hn::IfThenElseZero(is_inside, place - floats(1));
      const Ints whole = hn::ConvertTo(kInts, before);
      // Neighbours have only one or two whole disparities between them, so those are read a vector at a time.
      const Ints shift = whole - hn::ShiftLeft<1>(hn::ConvertTo(kInts, count_from(0)));
      const auto shifts = lanes_of(shift);
      Matched upper{ints(0), ints(0), ints(0)};
      Matched lower = upper;
      for (auto left_over = hn::RebindMask(kInts, is_inside); !hn::AllFalse(kInts, left_over);) {
        const int next = shifts[hn::FindFirstTrue(kInts, left_over)];
        take_matched(right + next, shift == ints(next), upper);
        take_matched(right + stride + next, shift == ints(next), lower);
        left_over = hn::AndNot(shift == ints(next), left_over);
      }
      add_row(left + 2 * x - 1, upper, before - hn::ConvertTo(kFloats, whole), sums);
      add_row(left + stride + 2 * x - 1, lower, before - hn::ConvertTo(kFloats, whole), sums);
    }
    const auto put = [&](Product product, Floats sum) HWY_ATTR {
      hn::StoreU(hn::IfThenElseZero(is_inside, sum), kFloats, products + product * product_stride + x);
    };
    put(kLl, sums.ll);
    put(kRr, sums.rr);
    put(kLr, sums.lr);
    put(kGg, sums.gg);
    put(kGl, sums.gl);
    put(kGr, sums.gr);
    put(kPixels, floats(4));
  }
}

void fuse_depth_row(const float* earlier, const KernelCamera& camera, const RowRays& rays, float* pixels) {
  constexpr float kGateSigmas = 3;
  constexpr float kFade = 1.5F;  // On the earlier variance. Neighbouring views share some error, and scenes change.
  constexpr float kLeastAhead = 0.2F;
  const Floats zero = floats(0);
  for (int x = 0; x < camera.width; x += width_of_vector()) {
    Floats inverse_depth;
    Floats sigma;
    Floats rest;
    hn::LoadInterleaved3(kFloats, pixels + 3 * x, inverse_depth, sigma, rest);
    // The point in the earlier camera, times its inverse depth here.
    const Floats column = count_from(x);
    const auto seen = [&](int axis) HWY_ATTR {
      return hn::MulAdd(inverse_depth, floats(rays.origin[axis]), along(rays, axis, column));
    };
    const Floats ray_z = along(rays, 2, column);
    const Floats per_z = floats(1) / seen(2);
    const Floats u = hn::MulAdd(seen(0) * per_z, floats(camera.focal_px), floats(camera.centre_x));
    const Floats v = hn::MulAdd(seen(1) * per_z, floats(camera.focal_px), floats(camera.centre_y));
    auto is_fused = hn::And(hn::And(sigma > zero, hn::Min(seen(2), ray_z) > floats(kLeastAhead)),
                            hn::And(hn::Min(u, v) >= zero, hn::And(u < floats(static_cast<float>(camera.width - 1)),
                                                                   v < floats(static_cast<float>(camera.height - 1)))));
    if (hn::AllFalse(kFloats, is_fused)) continue;

    // Between four pixels, which must all be known. On a plane the inverse depth is linear in the image.
    const Ints left = hn::ConvertTo(kInts, hn::IfThenElseZero(is_fused, u));
    const Ints top = hn::ConvertTo(kInts, hn::IfThenElseZero(is_fused, v));
    const auto at = lanes_of((top * ints(camera.width) + left) * ints(3));
    const auto word = [&](int offset) HWY_ATTR { return gather(earlier + offset, at); };
    const int below = 3 * camera.width;
    const Floats right = u - hn::ConvertTo(kFloats, left);
    const Floats a = word(0);
    const Floats b = word(3);
    const Floats c = word(below);
    const Floats d = word(below + 3);
    is_fused = hn::And(is_fused, hn::Not(hn::Or(hn::Or(a == zero, b == zero), hn::Or(c == zero, d == zero))));
    const Floats before = between(between(a, b, right), between(c, d, right), v - hn::ConvertTo(kFloats, top));

    const Floats here_per_there = seen(2) * seen(2) / ray_z;
    const Floats surprise = (before - inverse_depth * per_z) * here_per_there;
    const Floats its_sigma = word(1) * here_per_there;
    const Floats both = hn::MulAdd(its_sigma * floats(kFade), its_sigma, sigma * sigma);
    is_fused = hn::And(is_fused, surprise * surprise <= floats(kGateSigmas * kGateSigmas) * both);
    const Floats gain = sigma * sigma / both;
    hn::StoreInterleaved3(hn::IfThenElse(is_fused, hn::MulAdd(surprise, gain, inverse_depth), inverse_depth),
                          hn::IfThenElse(is_fused, sigma * hn::Sqrt(floats(1) - gain), sigma),
                          hn::Or(rest, hn::IfThenElseZero(is_fused, hn::BitCast(kFloats, ints(kConfirmedBit)))),
                          kFloats, pixels + 3 * x);
  }
}

void place_depth_row(const float* pixels, const KernelCamera& camera, const RowRays& rays, float cell_m,
                     float reach_cells, const RowPoints& points) {
  constexpr float kMostSigmaCells = 1.5F;  // A point whose depth is less sure only frees the space before it.
  for (int x = 0; x < camera.width; x += width_of_vector()) {
    Floats inverse_depth;
    Floats sigma;
    Floats rest;
    hn::LoadInterleaved3(kFloats, pixels + 3 * x, inverse_depth, sigma, rest);
    const Floats depth = floats(1) / hn::Max(inverse_depth * floats(cell_m), floats(0.5F / kKeyOrigin));
    Floats squared_range = floats(0);
    Ints key = ints(0);
    for (int axis = 2; axis >= 0; --axis) {
      const Floats offset = along(rays, axis, count_from(x)) * depth;
      const Floats position = offset + floats(rays.origin[axis]);
      hn::StoreU(position, kFloats, points.position[axis] + x);
      squared_range = hn::MulAdd(offset, offset, squared_range);
      key = hn::ShiftLeft<8>(key) + hn::And(hn::ConvertTo(kInts, position + floats(kKeyOrigin)), ints(255));
    }
    const Floats sigma_share = sigma * floats(cell_m) * depth;
    const Floats variance = sigma_share * sigma_share * squared_range;
    const Floats side = depth * floats(1 / camera.focal_px);
    const auto is_confirmed = hn::RebindMask(kFloats, hn::TestBit(hn::BitCast(kInts, rest), ints(kConfirmedBit)));
    hn::StoreU(side * side / hn::MulAdd(variance, floats(4), floats(1)) *
                   hn::IfThenElse(is_confirmed, floats(1), floats(kUnconfirmedShare)),
               kFloats, points.weight + x);
    const auto is_point = hn::And(hn::And(sigma > floats(0), squared_range < floats(reach_cells * reach_cells)),
                                  variance < floats(kMostSigmaCells * kMostSigmaCells));
    hn::StoreU(hn::IfThenElse(hn::RebindMask(kInts, is_point), key, ints(-1)), kInts, points.key + x);
  }
}

bool carve_block(const float* clearance, const KernelCamera& camera, const Float3& first,
                 const std::array<Float3, 3>& steps, int miss_evidence, int least, std::int8_t* evidence) {
  constexpr int kSide = 8;
  constexpr float kSpannedShare = 0.75F;  // Of a voxel's width, to each side of its centre.
  constexpr int kLayer = kSide * kSide;
  const hn::Rebind<std::int8_t, IntTag> bytes;
  const Floats level_size = floats(static_cast<float>(camera.width * camera.height));
  auto any = hn::FirstN(kFloats, 0);
  for (int layer = 0; layer < kSide; ++layer, evidence += kLayer) {
    if (std::memcmp(evidence, evidence + 1, kLayer - 1) == 0 && *evidence == least) continue;
    std::array<std::int32_t, kLayer> indices;  // NOLINT(cppcoreguidelines-pro-type-member-init): all are written.
    std::array<float, kLayer> depths;          // NOLINT(cppcoreguidelines-pro-type-member-init)
    std::array<float, kLayer> clear;           // NOLINT(cppcoreguidelines-pro-type-member-init)
    for (int place = 0; place < kLayer; place += width_of_vector()) {
      const int row = place / kSide;
      const auto centre = [&](int axis) HWY_ATTR {
        const Floats start = floats(first[axis] + static_cast<float>(layer) * steps[2][axis]);
        return hn::MulAdd(floats(static_cast<float>(row)), floats(steps[1][axis]),
                          hn::MulAdd(count_from(place % kSide), floats(steps[0][axis]), start));
      };
      const Floats px_per_cell = floats(camera.focal_px) / centre(2);
      const Floats u = hn::MulAdd(centre(0), px_per_cell, floats(camera.centre_x + 0.5F));
      const Floats v = hn::Floor(hn::MulAdd(centre(1), px_per_cell, floats(camera.centre_y + 0.5F)));
      const auto is_in_view =
          hn::And(hn::And(centre(2) > floats(1), hn::Min(u, v) >= floats(0)),
                  hn::And(u < floats(static_cast<float>(camera.width)), v < floats(static_cast<float>(camera.height))));
      Floats at = hn::MulAdd(v, floats(static_cast<float>(camera.width)), hn::Floor(u));
      for (int level = 1; level < kClearanceLevels; ++level)
        at += hn::IfThenElseZero(px_per_cell >= floats(static_cast<float>(1 << level) / kSpannedShare), level_size);
      hn::StoreU(hn::ConvertTo(kInts, hn::IfThenElseZero(is_in_view, at)), kInts, &indices[place]);
      hn::StoreU(hn::IfThenElse(is_in_view, centre(2) + floats(1), floats(INFINITY)), kFloats, &depths[place]);
    }
#pragma GCC unroll 8
    for (int place = 0; place < kLayer; ++place) clear[place] = clearance[indices[place]];
    for (int place = 0; place < kLayer; place += width_of_vector()) {
      const Floats limit = hn::LoadU(kFloats, &clear[place]);
      const auto is_missed = hn::LoadU(kFloats, &depths[place]) <= hn::Abs(limit);
      const Floats miss = floats(static_cast<float>(miss_evidence)) *
                          hn::IfThenElse(limit > floats(0), floats(1), floats(kUnconfirmedShare));
      const Ints after = hn::PromoteTo(kInts, hn::LoadU(bytes, evidence + place)) +
                         hn::ConvertTo(kInts, hn::IfThenElseZero(is_missed, miss));
      hn::StoreU(hn::DemoteTo(bytes, hn::Max(after, ints(least))), bytes, evidence + place);
      any = hn::Or(any, is_missed);
    }
  }
  return !hn::AllFalse(kFloats, any);
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(remap_row);
HWY_EXPORT(multiply_squares);
HWY_EXPORT(fuse_depth_row);
HWY_EXPORT(place_depth_row);
HWY_EXPORT(carve_block);

void remap_row(const std::uint8_t* source, std::ptrdiff_t stride, const std::uint32_t* taps, int width,
               std::uint8_t* out) {
  HWY_DYNAMIC_DISPATCH(remap_row)(source, stride, taps, width, out);
}

void multiply_squares(const std::int16_t* left, const std::int16_t* right, std::ptrdiff_t stride,
                      const float* disparities, int width, float* products, std::ptrdiff_t product_stride) {
  HWY_DYNAMIC_DISPATCH(multiply_squares)(left, right, stride, disparities, width, products, product_stride);
}

void fuse_depth_row(const float* earlier, const KernelCamera& camera, const RowRays& rays, float* pixels) {
  HWY_DYNAMIC_DISPATCH(fuse_depth_row)(earlier, camera, rays, pixels);
}

void place_depth_row(const float* pixels, const KernelCamera& camera, const RowRays& rays, float cell_m,
                     float reach_cells, const RowPoints& points) {
  HWY_DYNAMIC_DISPATCH(place_depth_row)(pixels, camera, rays, cell_m, reach_cells, points);
}

bool carve_block(const float* clearance, const KernelCamera& camera, const Float3& first,
                 const std::array<Float3, 3>& steps, int miss_evidence, int least, std::int8_t* evidence) {
  return HWY_DYNAMIC_DISPATCH(carve_block)(clearance, camera, first, steps, miss_evidence, least, evidence);
}

}  // namespace cairn
#endif
