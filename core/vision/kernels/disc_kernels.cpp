#include "core/vision/kernels/patch_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/disc_kernels.cpp"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/vision/kernels/load_pixels-inl.hpp"
#include "core/vision/kernels/sample_pixels-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

HWY_INLINE void copy_disc(const Image& image, float x, float y, Disc& disc) {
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

using DiscArray = std::array<float, kDiscPixels>;

/// The sums of `a` `b` times 1, u, v, u u, u v and v v. Once inlined, those that go unused cost nothing.
HWY_INLINE std::array<float, 6> weighted_products(const DiscArray& a, const DiscArray& b) {
  const Narrow d;
  auto one = hn::Zero(d), by_u = one, by_v = one, by_uu = one, by_uv = one, by_vv = one;
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto u = hn::Load(d, &kDiscPattern.u[i]);
    const auto v = hn::Load(d, &kDiscPattern.v[i]);
    const auto product = hn::Mul(hn::Load(d, &a[i]), hn::Load(d, &b[i]));
    one = hn::Add(one, product);
    by_u = hn::MulAdd(product, u, by_u);
    by_v = hn::MulAdd(product, v, by_v);
    by_uu = hn::MulAdd(hn::Mul(product, u), u, by_uu);
    by_uv = hn::MulAdd(hn::Mul(product, u), v, by_uv);
    by_vv = hn::MulAdd(hn::Mul(product, v), v, by_vv);
  }
  return {total(d, one), total(d, by_u), total(d, by_v), total(d, by_uu), total(d, by_uv), total(d, by_vv)};
}

/// `sums` are those of the values times 1, u and v.
HWY_INLINE void subtract_plane(const std::array<float, 6>& sums, DiscArray& values) {
  const Narrow d;
  const auto mean = hn::Set(d, sums[0] / kDiscPlaneEnergy[0]);
  const auto by_u = hn::Set(d, sums[1] / kDiscPlaneEnergy[1]);
  const auto by_v = hn::Set(d, sums[2] / kDiscPlaneEnergy[2]);
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto plane =
        hn::MulAdd(hn::Load(d, &kDiscPattern.u[i]), by_u, hn::MulAdd(hn::Load(d, &kDiscPattern.v[i]), by_v, mean));
    hn::Store(hn::Sub(hn::Load(d, &values[i]), plane), d, &values[i]);
  }
}

DiscMoments take_upright_disc(const Image& image, float x, float y, Disc& disc) {
  alignas(64) static constexpr DiscArray kOnes = [] {
    DiscArray ones{};
    ones.fill(1);
    return ones;
  }();
  // Derivative i is gradient i % 2 times factor i / 2, of 1, u and v. This is where two factors' product lies.
  constexpr std::array<std::array<std::size_t, 3>, 3> kProduct{{{0, 1, 2}, {1, 3, 4}, {2, 4, 5}}};
  copy_disc(image, x, y, disc);
  subtract_plane(weighted_products(disc.value, kOnes), disc.value);
  const std::array alone{weighted_products(disc.du, kOnes), weighted_products(disc.dv, kOnes)};
  const std::array with_value{weighted_products(disc.du, disc.value), weighted_products(disc.dv, disc.value)};
  const std::array squares{weighted_products(disc.du, disc.du), weighted_products(disc.du, disc.dv),
                           weighted_products(disc.dv, disc.dv)};
  DiscMoments moments{.tt = weighted_products(disc.value, disc.value)[0]};
  HWY_UNROLL(6)
  for (std::size_t i = 0; i < 6; ++i) {
    HWY_UNROLL(3)
    for (std::size_t j = 0; j < 3; ++j) moments.with_plane[j][i] = alone[i % 2][kProduct[i / 2][j]];
    moments.with_value[i] = with_value[i % 2][i / 2];
    HWY_UNROLL(6)
    for (std::size_t j = 0; j < 6; ++j) moments.products[i][j] = squares[i % 2 + j % 2][kProduct[i / 2][j / 2]];
  }
  return moments;
}

template <Lie How>
HWY_INLINE void sample_disc(const Image& image, const PatchPlacement placement, float* HWY_RESTRICT out) {
  const Runs d;
  for (std::size_t i = 0; i < kDiscPixels; i += hn::Lanes(d)) {
    const auto u = hn::Load(d, &kDiscPattern.u[i]);
    hn::Store(sample_runs<How>(image, placement, u, hn::Load(d, &kDiscPattern.v[i])), d, out + i);
  }
}

/// Each row is a cache line of its own, and the sampler would wait for them one after the other.
HWY_INLINE void prefetch(const Disc& disc, const Image& image, const PatchPlacement& at) {
  constexpr int kReach = static_cast<int>(kDiscRadius);
  constexpr std::size_t kFloatsPerLine = 16;
  const std::uint8_t* centre = image.row(static_cast<int>(at.y)) + static_cast<int>(at.x);
  HWY_UNROLL(16)
  for (std::ptrdiff_t row = -kReach; row <= kReach + 1; ++row) hwy::Prefetch(centre + row * image.stride());
  HWY_UNROLL(8)
  for (std::size_t i = 0; i < kDiscPixels; i += kFloatsPerLine) {
    hwy::Prefetch(&disc.value[i]);
    hwy::Prefetch(&disc.du[i]);
    hwy::Prefetch(&disc.dv[i]);
  }
}

PatchSums compare_warped(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  alignas(64) std::array<float, kDiscPixels> samples;
  if (is_ordinary(image, placement, kDiscRadius)) {
    prefetch(disc, image, placement);
    sample_disc<Lie::kOrdinary>(image, placement, samples.data());
  } else if (lies_along_rows(placement)) {
    sample_disc<Lie::kAlongRows>(image, placement, samples.data());
  } else {
    sample_disc<Lie::kAny>(image, placement, samples.data());
  }
  const Narrow d;
  auto sum = hn::Zero(d), squares = sum, with_value = sum, with_u = sum, with_v = sum;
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
    with_u = hn::MulAdd(sample, u, with_u);
    with_v = hn::MulAdd(sample, v, with_v);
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
          {total(d, du), total(d, dv), total(d, du_u), total(d, dv_u), total(d, du_v), total(d, dv_v)},
          {total(d, with_u), total(d, with_v)}};
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(take_upright_disc);
HWY_EXPORT(compare_warped);

DiscMoments take_disc(const Image& image, float x, float y, Disc& disc) {
  return HWY_DYNAMIC_DISPATCH(take_upright_disc)(image, x, y, disc);
}

PatchSums compare_disc(const Disc& disc, const Image& image, const PatchPlacement& placement) {
  return HWY_DYNAMIC_DISPATCH(compare_warped)(disc, image, placement);
}

}  // namespace cairn
#endif
