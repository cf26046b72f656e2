#include "drivers/simulator/image_sensor.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "drivers/simulator/image_sensor.cpp"
#include <hwy/foreach_target.h>

#include "drivers/simulator/hash-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::simulation::HWY_NAMESPACE {

HWY_INLINE Floats blend(Floats before, Floats middle, Floats after, float side_weight) {
  return hn::MulAdd(hn::Add(before, after), all(side_weight), hn::Mul(middle, all(1 - 2 * side_weight)));
}

HWY_INLINE Floats blend_across(const float* light, float side_weight) {
  const FloatTag tag;
  return blend(hn::LoadU(tag, light - 1), hn::LoadU(tag, light), hn::LoadU(tag, light + 1), side_weight);
}

/// The sum of four even draws: unit variance, and close to normal out to 3.5 sigma.
HWY_INLINE Floats normal_noise(Bits bits) {
  constexpr float kReach = 0.8626F;
  return hn::Add(hn::Add(byte_between<0>(bits, -kReach, kReach), byte_between<1>(bits, -kReach, kReach)),
                 hn::Add(byte_between<2>(bits, -kReach, kReach), byte_between<3>(bits, -kReach, kReach)));
}

void expose_rows(const LightImage& light, const SensorSettings& settings, Image& image) {
  const hn::Rebind<std::uint8_t, FloatTag> byte_tag;
  const float side = settings.blur_side_weight;
  const Floats read_variance = all(settings.read_noise_levels * settings.read_noise_levels);
  for (int y = 0; y < light.height(); ++y) {
    for (int x = 0; x < light.width(); x += static_cast<int>(hn::Lanes(FloatTag()))) {
      const Floats blurred = blend(blend_across(light.row(y - 1) + x, side), blend_across(light.row(y) + x, side),
                                   blend_across(light.row(y + 1) + x, side), side);
      const Floats level = hn::Mul(blurred, all(settings.levels_per_light));
      const Floats sigma = hn::Sqrt(hn::MulAdd(level, all(1 / settings.electrons_per_level), read_variance));
      const Bits pixel = hn::Iota(BitsTag(), static_cast<std::uint32_t>(y * light.width() + x));
      const Floats noise = normal_noise(scramble(hn::Add(scramble(pixel), all_bits(settings.noise_seed))));
      const Floats grey = hn::Min(hn::Mul(hn::MulAdd(sigma, noise, level), all(settings.gain)), all(255));
      hn::StoreU(hn::DemoteTo(byte_tag, hn::NearestInt(grey)), byte_tag, image.row(y) + x);
    }
  }
}

}  // namespace cairn::simulation::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

namespace simulation {
HWY_EXPORT(expose_rows);
}  // namespace simulation

void expose(const LightImage& light, const SensorSettings& settings, Image& image) {
  using namespace simulation;
  HWY_DYNAMIC_DISPATCH(expose_rows)(light, settings, image);
}

}  // namespace cairn
#endif
