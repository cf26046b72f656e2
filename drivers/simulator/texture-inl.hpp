// Procedural textures, filtered in closed form. Highway includes this once for each target.
//
// A texture is a product of layers, each a grid of its own size and angle whose cells draw their content from a hash.
// A pixel's footprint on the surface is an ellipse, given as a symmetric matrix: the footprint's width along a unit
// vector n is sqrt(n' [uu uv; uv vv] n). Each edge is blurred by the width across it, so a grazing floor stays sharp
// sideways, and a layer fades to its mean of 1 before its cells get too small to sample.
#if defined(CAIRN_SIMULATOR_TEXTURE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_SIMULATOR_TEXTURE_INL
#undef CAIRN_SIMULATOR_TEXTURE_INL
#else
#define CAIRN_SIMULATOR_TEXTURE_INL
#endif

#include <array>

#include "drivers/simulator/hash-inl.hpp"
#include "drivers/simulator/scene.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::simulation::HWY_NAMESPACE {

constexpr std::uint32_t kKeyPerColumn = 0x9E3779B1U;
constexpr std::uint32_t kKeyPerRow = 0x85EBCA77U;

/// The grid of one layer. `cosine` and `sine` are those of its angle, times its cells per metre.
struct Grid {
  float cells_per_m = 0;
  float cosine = 0;
  float sine = 0;
};

/// Each is finer than the last by `factor`, and turned by the golden angle so that no two line up.
template <std::size_t Count>
constexpr std::array<Grid, Count> make_grids(float cells_per_m, float factor) {
  constexpr float kCosine = -0.7373689F;
  constexpr float kSine = 0.6754903F;
  std::array<Grid, Count> grids{{{cells_per_m, cells_per_m, 0}}};
  for (std::size_t layer = 1; layer < Count; ++layer) {
    const Grid& last = grids[layer - 1];
    grids[layer] = {last.cells_per_m * factor, factor * (last.cosine * kCosine - last.sine * kSine),
                    factor * (last.sine * kCosine + last.cosine * kSine)};
  }
  return grids;
}

constexpr auto kCloudGrids = make_grids<7>(0.6F, 2.5F);  // Cells from 1.7 m to 7 mm.
constexpr auto kChipGrids = make_grids<13>(0.7F, 1.5F);  // Cells from 1.4 m to 11 mm.

constexpr std::uint32_t next_seed(std::uint32_t seed) { return seed * 747796405U + 2891336453U; }

/// The key of the cell that (u, v) is in, and the place (x, y) in that cell, from 0 to 1.
HWY_INLINE Bits locate(const Grid& grid, std::uint32_t seed, Floats u, Floats v, Floats& x, Floats& y) {
  x = hn::MulAdd(u, all(grid.cosine), hn::MulAdd(v, all(grid.sine), all(grid.cells_per_m * 0.37F)));
  y = hn::NegMulAdd(u, all(grid.sine), hn::MulAdd(v, all(grid.cosine), all(grid.cells_per_m * 0.71F)));
  const Floats column = hn::Floor(x);
  const Floats row = hn::Floor(y);
  x = hn::Sub(x, column);
  y = hn::Sub(y, row);
  return hn::Add(hn::Add(hn::Mul(hn::BitCast(BitsTag(), hn::ConvertTo(IntTag(), column)), all_bits(kKeyPerColumn)),
                         hn::Mul(hn::BitCast(BitsTag(), hn::ConvertTo(IntTag(), row)), all_bits(kKeyPerRow))),
                 all_bits(seed));
}

/// Value noise, from -1 to 1.
HWY_INLINE Floats cloud(const Grid& grid, std::uint32_t seed, Floats u, Floats v) {
  Floats x;
  Floats y;
  const Bits key = locate(grid, seed, u, v, x, y);
  x = hn::Mul(hn::Mul(x, x), hn::NegMulAdd(all(2), x, all(3)));
  y = hn::Mul(hn::Mul(y, y), hn::NegMulAdd(all(2), y, all(3)));
  const Floats a = byte_between<3>(scramble(key), -1, 1);
  const Floats b = byte_between<3>(scramble(hn::Add(key, all_bits(kKeyPerColumn))), -1, 1);
  const Floats c = byte_between<3>(scramble(hn::Add(key, all_bits(kKeyPerRow))), -1, 1);
  const Floats d = byte_between<3>(scramble(hn::Add(key, all_bits(kKeyPerColumn + kKeyPerRow))), -1, 1);
  const Floats low = hn::MulAdd(x, hn::Sub(b, a), a);
  return hn::MulAdd(y, hn::Sub(hn::MulAdd(x, hn::Sub(d, c), c), low), low);
}

/// The share of a footprint at (x, y) that lies in the strip |(x, y) . (nx, ny)| < `half_width`.
HWY_INLINE Floats strip_cover(Floats x, Floats y, Floats nx, Floats ny, Floats half_width, Floats xx, Floats twice_xy,
                              Floats yy) {
  const Floats squared_blur = hn::MulAdd(nx, hn::MulAdd(nx, xx, hn::Mul(ny, twice_xy)), hn::Mul(hn::Mul(ny, ny), yy));
  const Floats sharpness = hn::ApproximateReciprocalSqrt(hn::Max(squared_blur, all(1e-12F)));
  const Floats inside = hn::Sub(half_width, hn::Abs(hn::MulAdd(x, nx, hn::Mul(y, ny))));
  return hn::Min(saturate(hn::MulAdd(inside, sharpness, all(0.5F))),
                 hn::Mul(hn::Add(half_width, half_width), sharpness));
}

/// One light or dark polygon in each cell, where three strips cross. From -1 to 1, and 0 outside it.
/// `shape` and `look` are the cell's random bits.
HWY_INLINE Floats chip(const Grid& grid, Bits shape, Bits look, Floats x, Floats y, Floats uu, Floats uv, Floats vv) {
  const float cc = grid.cosine * grid.cosine;
  const float cs = grid.cosine * grid.sine;
  const float ss = grid.sine * grid.sine;
  const Floats xx = hn::MulAdd(uu, all(cc), hn::MulAdd(uv, all(2 * cs), hn::Mul(vv, all(ss))));
  const Floats yy = hn::MulAdd(uu, all(ss), hn::MulAdd(uv, all(-2 * cs), hn::Mul(vv, all(cc))));
  const Floats twice_xy = hn::MulAdd(hn::Sub(vv, uu), all(2 * cs), hn::Mul(uv, all(2 * (cc - ss))));

  x = hn::Sub(x, all(0.5F));
  y = hn::Sub(y, all(0.5F));
  // The next cell knows nothing of this chip, so its blur must die away before the border.
  const Floats window = saturate(hn::NegMulAdd(hn::Max(hn::Abs(x), hn::Abs(y)), all(12), all(6)));

  const Floats half_length = byte_between<0>(shape, 0.05F, 0.24F);
  const Floats half_width = byte_between<1>(shape, 0.02F, 0.16F);
  const Floats girth = hn::Add(half_length, half_width);
  const Floats play = hn::Sub(all(0.42F), girth);
  x = hn::MulAdd(byte_between<2>(shape, -1, 1), play, x);
  y = hn::MulAdd(byte_between<3>(shape, -1, 1), play, y);

  const Floats ax = byte_between<0>(look, -1, 1);
  const Floats ay = hn::NegMulAdd(ax, ax, all(1));
  const Floats shear = byte_between<1>(look, -0.45F, 0.45F);
  const Floats bx = hn::MulSub(shear, ax, ay);
  const Floats by = hn::MulAdd(shear, ay, ax);
  const Floats cut = byte_between<2>(look, -1, 1);
  const Floats cover =
      hn::Mul(hn::Mul(strip_cover(x, y, ax, ay, half_length, xx, twice_xy, yy),
                      strip_cover(x, y, bx, by, half_width, xx, twice_xy, yy)),
              strip_cover(hn::MulAdd(half_width, ax, x), hn::MulAdd(half_width, ay, y), hn::MulAdd(cut, ax, bx),
                          hn::MulAdd(cut, ay, by), hn::Mul(girth, all(0.55F)), xx, twice_xy, yy));
  return hn::Mul(hn::Mul(cover, window), byte_between<3>(look, -1, 1));
}

/// The albedo of `material` averaged over footprints at (u, v), all in metres.
HWY_INLINE Floats albedo(const Material& material, Floats u, Floats v, Floats uu, Floats uv, Floats vv) {
  const Floats footprint_m = hn::Sqrt(hn::Add(uu, vv));
  const float least_footprint_m = hn::GetLane(hn::MinOfLanes(FloatTag(), footprint_m));
  Floats result = all(material.albedo);

  // The coarsest cloud also says where the chips stand out and where they are faint.
  Floats patchiness = all(0);
  std::uint32_t seed = material.seed;
  for (const Grid& grid : kCloudGrids) {
    if (least_footprint_m * grid.cells_per_m >= 1.5F) break;
    const Floats fade = saturate(hn::NegMulAdd(footprint_m, all(grid.cells_per_m), all(1.5F)));
    const Floats stain = cloud(grid, seed, u, v);
    if (&grid == kCloudGrids.data()) patchiness = stain;
    result = hn::MulAdd(hn::Mul(stain, hn::Mul(fade, all(material.cloud_contrast))), result, result);
    seed = next_seed(seed);
  }

  // Hashing all layers first keeps the chains of dependent instructions short enough to overlap.
  struct alignas(64) Cells {
    std::array<float, 16> x;
    std::array<float, 16> y;
    std::array<std::uint32_t, 16> shape;
    std::array<std::uint32_t, 16> look;
  };
  std::array<Cells, kChipGrids.size()> cells;
  std::size_t layers = 0;
  for (seed = ~material.seed; layers < cells.size() && least_footprint_m * kChipGrids[layers].cells_per_m < 2.0F / 3;
       ++layers, seed = next_seed(seed)) {
    Floats x;
    Floats y;
    const Bits shape = scramble(locate(kChipGrids[layers], seed, u, v, x, y));
    hn::Store(x, FloatTag(), cells[layers].x.data());
    hn::Store(y, FloatTag(), cells[layers].y.data());
    hn::Store(shape, BitsTag(), cells[layers].shape.data());
    hn::Store(scramble(shape), BitsTag(), cells[layers].look.data());
  }
  const Floats contrast = hn::Mul(hn::MulAdd(patchiness, all(0.3F), all(0.9F)), all(material.chip_contrast));
  for (std::size_t layer = 0; layer < layers; ++layer) {
    const Grid& grid = kChipGrids[layer];
    const Cells& cell = cells[layer];
    const Floats tone = chip(grid, hn::Load(BitsTag(), cell.shape.data()), hn::Load(BitsTag(), cell.look.data()),
                             hn::Load(FloatTag(), cell.x.data()), hn::Load(FloatTag(), cell.y.data()), uu, uv, vv);
    Floats fade = saturate(hn::NegMulAdd(footprint_m, all(3 * grid.cells_per_m), all(2)));
    if (material.chip_share < 1) {
      const Bits lot = hn::Xor(hn::Load(BitsTag(), cell.shape.data()), hn::Load(BitsTag(), cell.look.data()));
      fade = hn::IfThenElseZero(hn::Lt(byte_between<1>(lot, 0, 1), all(material.chip_share)), fade);
    }
    result = hn::MulAdd(hn::Mul(tone, hn::Mul(fade, contrast)), result, result);
  }
  return result;
}

}  // namespace cairn::simulation::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
