#include "drivers/simulator/course.hpp"

#include <cmath>

namespace cairn {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;
constexpr double kLapRadPerM = kTurn / Course::kLapM;

/// The odd harmonics of the lap, up to this one each way, give the position to well under a micrometre.
constexpr int kLastHarmonic = 63;

/// The tracks bridge a change of slope over about six times this length.
constexpr double kBridgingM = 0.09;

/// On the spot the tracks roll over the rubble as if driving on a circle of this radius.
constexpr double kSpinRadiusM = 0.2;

}  // namespace

Course::Course(std::uint64_t seed) {
  SeededRandom random(seed, RandomStream::kCourse);
  // With even harmonics alone, the second half of the lap is the first turned about, so the lap closes exactly.
  bends_ = {{random.uniform(0.4, 0.6), 2 * kLapRadPerM, random.uniform(0, kTurn)},
            {random.uniform(0.25, 0.4), 4 * kLapRadPerM, random.uniform(0, kTurn)},
            {random.uniform(0.08, 0.15), 6 * kLapRadPerM, random.uniform(0, kTurn)}};

  // The Fourier series of the direction of travel, integrated term by term.
  constexpr int kSamples = 256;
  for (int harmonic = -kLastHarmonic; harmonic <= kLastHarmonic; harmonic += 2) {
    std::complex<double> term;
    for (int sample = 0; sample < kSamples; ++sample) {
      const double distance_m = kLapM * sample / kSamples;
      term += std::polar(1.0 / kSamples, heading_rad(distance_m) - harmonic * kLapRadPerM * distance_m);
    }
    position_series_.push_back(term / std::complex<double>(0, harmonic * kLapRadPerM));
  }

  for (const double near_m : {5.5, 23.5}) {
    const double start = near_m + random.uniform(0, 1);
    const double height = random.uniform(0.3, 0.45);
    const double top = start + height / std::tan(radians(random.uniform(11, 15)));
    const double brink = top + random.uniform(0.8, 1.3);
    ramps_.push_back({{start, top, brink, brink + height / std::tan(radians(random.uniform(11, 15)))}, height});
  }

  rocking_ = Rocking(1, random);
}

double Course::heading_rad(double distance_m) const {
  return kLapRadPerM * distance_m + sum_of_waves(bends_, distance_m) - sum_of_waves(bends_, 0);
}

Vector2 Course::position(double distance_m) const {
  std::complex<double> total;
  std::complex<double> phase = std::polar(1.0, -kLastHarmonic * kLapRadPerM * distance_m);
  const std::complex<double> step = std::polar(1.0, 2 * kLapRadPerM * distance_m);
  for (const std::complex<double>& term : position_series_) {
    total += term * (phase - 1.0);
    phase *= step;
  }
  return {total.real(), total.imag()};
}

Pose Course::T_world_body(double distance_m, double spin_rad) const {
  double height_m = kBodyHeightM;
  double slope = 0;
  const double in_lap_m = std::fmod(distance_m, kLapM);
  for (const auto& [knots, top_m] : ramps_) {
    const double up = top_m / (knots[1] - knots[0]);
    const double down = top_m / (knots[3] - knots[2]);
    const std::array<double, 4> slope_changes{up, -up, -down, down};
    for (std::size_t knot = 0; knot < knots.size(); ++knot) {
      const double past = (in_lap_m - knots[knot]) / kBridgingM;
      height_m += slope_changes[knot] * kBridgingM * soft_corner(past);
      slope += slope_changes[knot] * soft_step(past);
    }
  }
  const Pose rocked = rocking_.at(distance_m + kSpinRadiusM * spin_rad);
  const Vector2 place = position(distance_m);
  return {rotation_exp({0, 0, heading_rad(distance_m)}) * rotation_exp({0, -std::atan(slope), 0}) *
              rotation_exp({0, 0, spin_rad}) * rocked.rotation,
          {place.x(), place.y(), height_m + rocked.translation.z()}};
}

}  // namespace cairn
