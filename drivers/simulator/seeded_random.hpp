#pragma once

#include <cstdint>
#include <random>

namespace cairn {

/// Random numbers that are the same with every standard library, which `std`'s distributions are not.
/// Draw in separate statements or inside braces: the order of a function's arguments is up to the compiler.
class SeededRandom {
 public:
  /// Each `stream` of one seed is independent of the others.
  SeededRandom(std::uint64_t seed, std::uint64_t stream) {
    std::seed_seq sequence{seed, seed >> 32U, stream};
    engine_.seed(sequence);
  }

  std::uint32_t bits() { return static_cast<std::uint32_t>(engine_()); }
  double uniform(double low, double high) { return low + (high - low) * 0x1p-32 * bits(); }

 private:
  std::mt19937 engine_;
};

}  // namespace cairn
