#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "drivers/simulator/seeded_random.hpp"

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

struct Wave {
  double amplitude = 0;
  double rad_per_m = 0;
  double phase_rad = 0;
};

inline double sum_of_waves(const std::vector<Wave>& waves, double distance_m) {
  double total = 0;
  for (const Wave& wave : waves) total += wave.amplitude * std::sin(wave.rad_per_m * distance_m + wave.phase_rad);
  return total;
}

/// How a robot rolls, pitches and heaves on uneven ground, as a smooth function of how far its tracks have rolled.
class Rocking {
 public:
  Rocking() = default;

  /// A `roughness` of 1 is rubble, which rocks it by a few degrees.
  Rocking(double roughness, SeededRandom& random) {
    constexpr double kTurn = 2 * std::numbers::pi;
    const auto bumps = [&](double amplitude_at_1m) {
      std::vector<Wave> waves;
      for (const double about_m : {2.1, 1.2, 0.7, 0.4, 0.23}) {
        const double wavelength_m = about_m * random.uniform(0.85, 1.15);
        waves.push_back({roughness * amplitude_at_1m * wavelength_m, kTurn / wavelength_m, random.uniform(0, kTurn)});
      }
      return waves;
    };
    roll_ = bumps(radians(1.2));
    pitch_ = bumps(radians(1.0));
    heave_ = bumps(0.003);
    swell_ = {{0.4, kTurn / random.uniform(7, 11), random.uniform(0, kTurn)}};
  }

  /// The rocked body, in the frame that it would have on even ground.
  [[nodiscard]] Pose at(double rolled_m) const {
    const double swell = 1 + sum_of_waves(swell_, rolled_m);
    return {rotation_exp({swell * sum_of_waves(roll_, rolled_m), swell * sum_of_waves(pitch_, rolled_m), 0}),
            {0, 0, swell * sum_of_waves(heave_, rolled_m)}};
  }

 private:
  std::vector<Wave> roll_;
  std::vector<Wave> pitch_;
  std::vector<Wave> heave_;
  std::vector<Wave> swell_;
};

}  // namespace cairn
