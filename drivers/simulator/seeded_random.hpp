#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <random>
#include <utility>

#include "core/geometry/pose.hpp"

namespace cairn {

/// The uses of one seed, each independent of the others.
enum class RandomStream : std::uint8_t {
  kCourse = 1,
  kLayout,
  kImageNoise,
  kImu,
  kWheels,
  kFeatures,
  kDust,
  kSlab,
  kWear,
  kProjector
};

/// Random numbers that are the same with every standard library, which `std`'s distributions are not.
/// Draw in separate statements or inside braces: the order of a function's arguments is up to the compiler.
class SeededRandom {
 public:
  SeededRandom(std::uint64_t seed, RandomStream stream) {
    std::seed_seq sequence{seed, seed >> 32U, static_cast<std::uint64_t>(stream)};
    engine_.seed(sequence);
  }

  std::uint32_t bits() { return static_cast<std::uint32_t>(engine_()); }
  double uniform(double low, double high) { return low + (high - low) * 0x1p-32 * bits(); }

  /// Of unit variance, by Marsaglia's polar method, which makes two at a time.
  double normal() {
    if (spare_) return *std::exchange(spare_, std::nullopt);
    while (true) {
      const std::uint32_t draw = bits();
      const float x = (static_cast<float>(draw >> 16U) - 32767.5F) * 0x1p-15F;
      const float y = (static_cast<float>(draw & 0xFFFFU) - 32767.5F) * 0x1p-15F;
      const float squared = x * x + y * y;
      if (squared >= 1) continue;
      const float scale = std::sqrt(-2 * std::log(squared) / squared);
      spare_ = y * scale;
      return x * scale;
    }
  }

  Vector3 normal_vector() { return {normal(), normal(), normal()}; }
  Vector3 between(const Vector3& low, const Vector3& high) {
    return {uniform(low.x(), high.x()), uniform(low.y(), high.y()), uniform(low.z(), high.z())};
  }

 private:
  std::mt19937 engine_;
  std::optional<double> spare_;
};

}  // namespace cairn
