#include "drivers/cameras/head/auto_exposure.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace cairn {
namespace {

constexpr double kShortestShutterMs = 0.05;
constexpr double kStep = 1.2;  ///< Patches are aligned with a gain, and take this much in their stride.
constexpr int kSpotsAcross = 64;
// In grey levels.
constexpr double kClipped = 250;
constexpr double kDark = 48;
constexpr double kNoiseContrast = 2;
constexpr double kHalfUsefulContrast = 6;

/// Three pixels, two apart.
struct Spot {
  double brightest = 0;
  double contrast = 0;
};

std::vector<Spot> sample_spots(const StereoFrame& frame) {
  std::vector<Spot> spots;
  for (const Image& image : frame.images) {
    const int pitch = std::max(image.width() / kSpotsAcross, 1);
    for (int y = pitch / 2; y + 2 < image.height(); y += pitch) {
      for (int x = pitch / 2; x + 2 < image.width(); x += pitch) {
        const auto [low, high] = std::minmax({image.row(y)[x], image.row(y)[x + 2], image.row(y + 2)[x]});
        spots.push_back({.brightest = static_cast<double>(high), .contrast = static_cast<double>(high - low)});
      }
    }
  }
  return spots;
}

/// From 0 to 1. More contrast is of little use once a spot stands well clear of the noise.
double usefulness(const Spot& spot, double factor) {
  const double contrast = std::max(spot.contrast - kNoiseContrast, 0.0) * factor;
  return contrast / (contrast + kHalfUsefulContrast);
}

/// The usefulness of the spots that show now, with `factor` times the light.
double texture(const std::vector<Spot>& spots, double factor) {
  double sum = 0;
  for (const Spot& spot : spots) {
    if (spot.brightest * std::max(factor, 1.0) < kClipped) sum += usefulness(spot, factor);
  }
  return sum;
}

/// What a step down from `factor` times the light may bring back. Burnt-out spots are taken to be like the brightest
/// that still show.
double hidden_texture(const std::vector<Spot>& spots, double factor) {
  double clipped = 0;
  double rim = 0;
  double rim_texture = 0;
  for (const Spot& spot : spots) {
    if (spot.brightest * factor >= kClipped) {
      ++clipped;
    } else if (spot.brightest * factor >= kClipped / (kStep * kStep)) {
      ++rim;
      rim_texture += usefulness(spot, factor);
    }
  }
  return clipped * rim_texture / std::max(rim, 1.0) / 2;
}

double next_factor(const StereoFrame& frame) {
  const std::vector<Spot> spots = sample_spots(frame);
  const auto count = static_cast<double>(spots.size());
  const auto share_from = [&](double level) {
    return static_cast<double>(
               std::ranges::count_if(spots, [&](const Spot& spot) { return spot.brightest >= level; })) /
           count;
  };
  // With so little to see, there is nothing to weigh.
  if (share_from(kClipped) > 0.7) return 0.5;
  if (share_from(kDark) < 0.02) return 2;

  const double now = texture(spots, 1);
  const double margin = 0.002 * count;  // So that a steady scene gets a steady exposure.
  if (texture(spots, 1 / kStep) + hidden_texture(spots, 1) > now + margin) return 1 / kStep;
  // A step up must not call for a step down.
  const bool is_better_brighter =
      texture(spots, kStep) - hidden_texture(spots, kStep) > now + margin && share_from(kClipped / kStep) < 0.5;
  return is_better_brighter ? kStep : 1;
}

}  // namespace

AutoExposure::AutoExposure(const ExposureOptions& options) : options_(options), light_ms_(options.shutter_ms / 2) {}

Exposure AutoExposure::exposure() const {
  if (!options_.is_automatic) return {.shutter_ms = options_.shutter_ms, .gain_db = options_.gain_db};
  const double shutter_ms = std::min(light_ms_, options_.shutter_ms);
  return {.shutter_ms = shutter_ms, .gain_db = 20 * std::log10(light_ms_ / shutter_ms)};
}

void AutoExposure::observe(const StereoFrame& frame) {
  if (!options_.is_automatic) return;
  const double most_ms = options_.shutter_ms * std::pow(10, options_.gain_db / 20);
  light_ms_ = std::min(std::max(light_ms_ * next_factor(frame), kShortestShutterMs), most_ms);
}

}  // namespace cairn
