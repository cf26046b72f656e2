#pragma once

#include <algorithm>
#include <cmath>

namespace cairn {

/// Rises from 0 to 1 as `x` goes from about -3 to 3, and is infinitely smooth.
inline double soft_step(double x) { return (1 + std::tanh(x / 2)) / 2; }

/// The integral of `soft_step`: max(x, 0) with its corner rounded.
inline double soft_corner(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

/// Covers `amount` from rest to rest at `rate`, speeding up and slowing down so gently that even the jerk is
/// continuous. `amount` must be at least `rate * kRampS`.
struct SmoothMove {
  static constexpr double kRampS = 0.8;

  double start_s = 0;
  double amount = 0;
  double rate = 1;

  [[nodiscard]] double end_s() const { return start_s + amount / rate + kRampS; }

  /// How much is covered by `time_s`: exactly 0 before the start and `amount` after the end.
  [[nodiscard]] double covered(double time_s) const {
    if (time_s >= end_s()) return amount;
    return rate * (ramped(time_s - start_s) - ramped(time_s - end_s() + kRampS));
  }

 private:
  /// The integral of a speed that rises from 0 to 1 along the quintic smoothstep.
  static double ramped(double time_s) {
    if (time_s <= 0) return 0;
    if (time_s >= kRampS) return time_s - kRampS / 2;
    const double x = time_s / kRampS;
    return kRampS * x * x * x * x * (2.5 + x * (x - 3));
  }
};

}  // namespace cairn
