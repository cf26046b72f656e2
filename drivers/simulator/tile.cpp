#include "drivers/simulator/tile.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "drivers/simulator/tile.cpp"
#include <hwy/foreach_target.h>

#include "drivers/simulator/texture-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::simulation::HWY_NAMESPACE {

constexpr std::size_t kSamples = 16;

/// Outlines and textures are averaged over this many pixels, which is the first part of the lens's blur.
constexpr float kFilterWidthPx = 1.5F;

/// Where and when in the exposure each sample is taken. Each has its own column, row and time, and they are in
/// opposite pairs, so that the image is not shifted in space or time.
struct SamplePattern {
  std::array<float, kSamples> column{};
  std::array<float, kSamples> row{};
  std::array<float, kSamples> time{};

  constexpr SamplePattern() {
    constexpr std::array<float, kSamples / 2> kRows{3, -11, 15, -5, 9, -13, -1, 7};
    constexpr std::array<float, kSamples / 2> kTimes{-13, 7, -1, 15, -9, -5, 3, 11};
    for (std::size_t pair = 0; pair < kSamples / 2; ++pair) {
      for (const std::size_t half : {0U, 1U}) {
        const float step = (half == 0 ? 0.5F : -0.5F) / kSamples;
        column[2 * pair + half] = static_cast<float>(2 * pair + 1) * step * kFilterWidthPx;
        row[2 * pair + half] = kRows[pair] * step * kFilterWidthPx;
        time[2 * pair + half] = kTimes[pair] * step;
      }
    }
  }
};
constexpr SamplePattern kPattern;

using SampleValues = std::array<float, kSamples>;
using TileSamples = std::array<std::array<float, kTilePixels>, kSamples>;

HWY_INLINE Floats evaluate(const RayFunction& function, Floats x, Floats y) {
  return hn::MulAdd(all(function.x), x, hn::MulAdd(all(function.y), y, all(function.constant)));
}

/// How much `function` differs at each sample from its value at the pixel's centre.
HWY_INLINE void sample_offsets(const RayTile& tile, const MovingFunction& function, SampleValues& offsets) {
  const FloatTag tag;
  const Floats per_column = all(function.middle.along(tile.per_column));
  const Floats per_row = all(function.middle.along(tile.per_row));
  const Floats per_exposure = all(function.change.at(tile.centre));
  for (std::size_t at = 0; at < kSamples; at += hn::Lanes(tag)) {
    const Floats offset = hn::MulAdd(per_column, hn::LoadU(tag, &kPattern.column[at]),
                                     hn::MulAdd(per_row, hn::LoadU(tag, &kPattern.row[at]),
                                                hn::Mul(per_exposure, hn::LoadU(tag, &kPattern.time[at]))));
    hn::StoreU(offset, tag, &offsets[at]);
  }
}

/// Marks each sample with the index of the nearest face there, or -1.
void find_nearest_faces(const RayTile& tile, std::span<const ViewedFace* const> faces, TileSamples& owners) {
  const FloatTag tag;
  alignas(64) TileSamples nearest;
  for (std::size_t sample = 0; sample < kSamples; ++sample) {
    for (std::size_t at = 0; at < kTilePixels; at += hn::Lanes(tag)) {
      hn::Store(all(0), tag, &nearest[sample][at]);
      hn::Store(all(-1), tag, &owners[sample][at]);
    }
  }
  for (std::size_t index = 0; index < faces.size(); ++index) {
    const ViewedFace& face = *faces[index];
    std::array<SampleValues, 5> offsets;
    for (std::size_t edge = 0; edge < 4; ++edge) sample_offsets(tile, face.edges[edge], offsets[edge]);
    sample_offsets(tile, face.inverse_depth, offsets[4]);
    for (std::size_t at = 0; at < kTilePixels; at += hn::Lanes(tag)) {
      const Floats x = hn::Load(tag, &tile.x[at]);
      const Floats y = hn::Load(tag, &tile.y[at]);
      const Floats a = evaluate(face.edges[0].middle, x, y);
      const Floats b = evaluate(face.edges[1].middle, x, y);
      const Floats c = evaluate(face.edges[2].middle, x, y);
      const Floats d = evaluate(face.edges[3].middle, x, y);
      const Floats inverse_depth = evaluate(face.inverse_depth.middle, x, y);
      for (std::size_t sample = 0; sample < kSamples; ++sample) {
        const Floats inside =
            hn::Min(hn::Min(hn::Add(a, all(offsets[0][sample])), hn::Add(b, all(offsets[1][sample]))),
                    hn::Min(hn::Add(c, all(offsets[2][sample])), hn::Add(d, all(offsets[3][sample]))));
        const Floats nearness = hn::Min(hn::Add(inverse_depth, all(offsets[4][sample])), all(face.most_inverse_depth));
        const Floats so_far = hn::Load(tag, &nearest[sample][at]);
        const auto wins = hn::And(hn::Ge(inside, all(0)), hn::Gt(nearness, so_far));
        hn::Store(hn::IfThenElse(wins, nearness, so_far), tag, &nearest[sample][at]);
        hn::Store(hn::IfThenElse(wins, all(static_cast<float>(index)), hn::Load(tag, &owners[sample][at])), tag,
                  &owners[sample][at]);
      }
    }
  }
}

HWY_INLINE Floats dot(const std::array<float, 3>& a, Floats x, Floats y, Floats z) {
  return hn::MulAdd(x, all(a[0]), hn::MulAdd(y, all(a[1]), hn::Mul(z, all(a[2]))));
}

HWY_INLINE Floats headlamp_light(const ViewedFace& face, const ViewedHeadlamp& lamp, Floats x, Floats y, Floats z) {
  constexpr float kNarrowness = 4.4F;  // The beam falls to half 25 degrees off its axis.
  constexpr float kSpill = 0.12F;
  constexpr float kBounce = 0.15F;
  const Floats dx = hn::Sub(all(lamp.position[0]), x);
  const Floats dy = hn::Sub(all(lamp.position[1]), y);
  const Floats dz = hn::Sub(all(lamp.position[2]), z);
  const Floats range = hn::Sqrt(hn::MulAdd(dx, dx, hn::MulAdd(dy, dy, hn::MulAdd(dz, dz, all(1e-3F)))));
  const Floats closeness = hn::Div(all(1), range);
  const Floats off_axis = hn::MulAdd(dot(lamp.axis, dx, dy, dz), closeness, all(1));  // 1 - cosine.
  const Floats spread = hn::MulAdd(off_axis, all(kNarrowness), all(1));
  const Floats beam = hn::Add(hn::Div(all(1 - kSpill), hn::Mul(spread, spread)), all(kSpill));
  const Floats facing = hn::Max(hn::Mul(dot(face.normal, dx, dy, dz), closeness), all(0));
  // exp(-x) as (1 - x / 32) ^ 32.
  Floats passed = hn::Max(hn::NegMulAdd(range, all(2 * lamp.extinction_per_m / 32), all(1)), all(0.3F));
  for (int squaring = 0; squaring < 5; ++squaring) passed = hn::Mul(passed, passed);
  return hn::Mul(hn::Mul(hn::Mul(beam, hn::MulAdd(facing, all(1 - kBounce), all(kBounce))), passed),
                 hn::Mul(hn::Mul(closeness, closeness), all(lamp.intensity)));
}

HWY_INLINE Floats illumination(const ViewedFace& face, const Lighting& lighting, Floats x, Floats y, Floats z) {
  constexpr float kLampSizeSquaredM2 = 1;  // A lamp is broad, so what is next to it does not burn out.
  Floats light = all(face.ambient_light);
  for (const ViewedLamp& lamp : lighting.lamps) {
    const Floats dx = hn::Sub(all(lamp.position[0]), x);
    const Floats dy = hn::Sub(all(lamp.position[1]), y);
    const Floats dz = hn::Sub(all(lamp.position[2]), z);
    const Floats squared = hn::MulAdd(dx, dx, hn::MulAdd(dy, dy, hn::MulAdd(dz, dz, all(kLampSizeSquaredM2))));
    const Floats closeness = hn::ApproximateReciprocalSqrt(squared);
    const Floats facing = dot(face.normal, dx, dy, dz);
    // A fifth of the light arrives from all sides, standing in for what bounces off the surroundings.
    const Floats share = hn::MulAdd(hn::Max(hn::Mul(facing, closeness), all(0)), all(0.8F), all(0.2F));
    light = hn::MulAdd(hn::Mul(share, all(lamp.intensity)), hn::Mul(closeness, closeness), light);
  }
  return lighting.headlamp.intensity > 0 ? hn::Add(light, headlamp_light(face, lighting.headlamp, x, y, z)) : light;
}

/// The light from `face` along the rays (x, y, 1).
HWY_NOINLINE Floats radiance(const RayTile& tile, const ViewedFace& face, const Lighting& lighting, Floats x,
                             Floats y) {
  // A pixel on the outline may have its centre off the face, even past the horizon of its plane.
  const Floats inverse_depth = hn::Max(evaluate(face.inverse_depth.middle, x, y), all(face.least_inverse_depth));
  const Floats depth = hn::Div(all(1), inverse_depth);
  const Floats u = hn::Mul(evaluate(face.texture[0].middle, x, y), depth);
  const Floats v = hn::Mul(evaluate(face.texture[1].middle, x, y), depth);

  // The footprint is spanned by a step across, a step down and the motion during the exposure.
  Floats uu = all(0);
  Floats uv = all(0);
  Floats vv = all(0);
  for (int span = 0; span < 3; ++span) {
    const auto step = [&](const MovingFunction& function) {
      if (span == 2) return function.change.at(tile.centre);
      return kFilterWidthPx * function.middle.along(span == 0 ? tile.per_column : tile.per_row);
    };
    const Floats nearer = all(step(face.inverse_depth));
    const Floats du = hn::Mul(hn::NegMulAdd(u, nearer, all(step(face.texture[0]))), depth);
    const Floats dv = hn::Mul(hn::NegMulAdd(v, nearer, all(step(face.texture[1]))), depth);
    uu = hn::MulAdd(du, du, uu);
    uv = hn::MulAdd(du, dv, uv);
    vv = hn::MulAdd(dv, dv, vv);
  }
  const Floats light = illumination(face, lighting, hn::Mul(x, depth), hn::Mul(y, depth), depth);
  const Floats dimming = hn::MulAdd(hn::MulAdd(x, x, hn::Mul(y, y)), all(kVignetting), all(1));
  return hn::Div(hn::Mul(albedo(face.material, u, v, uu, uv, vv), light), dimming);
}

void shade(const RayTile& tile, std::span<const ViewedFace* const> faces, bool filled, const Lighting& lighting,
           std::array<float, kTilePixels>& light) {
  const FloatTag tag;
  alignas(64) TileSamples owners;
  if (!filled) find_nearest_faces(tile, faces, owners);
  for (std::size_t at = 0; at < kTilePixels; at += hn::Lanes(tag)) {
    Floats total = all(0);
    for (std::size_t index = 0; index < faces.size(); ++index) {
      Floats cover = all(filled ? 1 : 0);
      for (std::size_t sample = 0; sample < kSamples && !filled; ++sample) {
        const auto owned = hn::Eq(hn::Load(tag, &owners[sample][at]), all(static_cast<float>(index)));
        cover = hn::Add(cover, hn::IfThenElseZero(owned, all(1.0F / kSamples)));
      }
      if (hn::AllTrue(tag, hn::Eq(cover, all(0)))) continue;
      const Floats x = hn::Load(tag, &tile.x[at]);
      const Floats y = hn::Load(tag, &tile.y[at]);
      total = hn::MulAdd(cover, radiance(tile, *faces[index], lighting, x, y), total);
    }
    hn::StoreU(total, tag, &light[at]);
  }
}

}  // namespace cairn::simulation::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

namespace simulation {
HWY_EXPORT(shade);
}  // namespace simulation

void shade_tile(const RayTile& tile, std::span<const ViewedFace* const> faces, bool filled, const Lighting& lighting,
                std::array<float, kTilePixels>& light) {
  using namespace simulation;
  HWY_DYNAMIC_DISPATCH(shade)(tile, faces, filled, lighting, light);
}

}  // namespace cairn
#endif
