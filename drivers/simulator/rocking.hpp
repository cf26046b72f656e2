#pragma once

#include <cmath>
#include <vector>

#include "drivers/simulator/seeded_random.hpp"

namespace cairn {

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
