#include "core/experiments/fastslam/stereo_sift.hpp"

#include <limits>

namespace cairn {
namespace {

/// A blob's centre wanders by this much from view to view, which a patch does not.
constexpr float kSiftSigmaPx = 0.5F;

EstimatorSettings with_sift_noise(EstimatorSettings settings) {
  settings.pixel_sigma_px = std::hypot(settings.pixel_sigma_px, kSiftSigmaPx);
  return settings;
}

}  // namespace

StereoSift::StereoSift(const StereoRig& rig, const EstimatorSettings& settings)
    : mask_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), settings.masks[kLeft],
            static_cast<int>(kDiscRadius) + 2),
      patches_(rig, settings.masks, 1, 1),
      observations_(rig, with_sift_noise(settings)) {}

std::vector<SiftPoint> StereoSift::detect(const StereoFrame& frame, int most) {
  patches_.begin(frame);
  std::vector<SiftPoint> points;
  for (const auto& [pixel, descriptor] : detect_sift(frame.images[kLeft], most)) {
    const Pixel centre = pixel.array().floor() + 0.5F;
    const auto match = mask_.allows(centre) ? patches_.start(0, kLeft, centre) : std::nullopt;
    if (!match) continue;
    KeyframeFeature feature{
        .id = -1, .pixels = {pixel, match->pixel + match->warp * (pixel - centre)}, .covariance = match->covariance};
    const auto observation = observations_.observe(feature);
    const auto point = observation ? stereo_point(*observation) : std::nullopt;
    if (!observation || !point) continue;
    feature.covariance.diagonal().array() += kSiftSigmaPx * kSiftSigmaPx;
    point->give_range(point->point.anchor, feature);
    points.push_back({feature, *observation, *point, descriptor});
  }
  return points;
}

std::vector<int> match_descriptors(std::span<const SiftPoint> before, std::span<const SiftPoint> now) {
  constexpr double kRatio = 0.8;
  using Candidate = std::pair<int, int>;  // The squared distance, and an index.
  constexpr Candidate kNone{std::numeric_limits<int>::max(), -1};
  std::vector<Candidate> backwards(before.size(), kNone);
  std::vector<int> matches;
  for (int index = 0; index < std::ssize(now); ++index) {
    Candidate first = kNone;
    Candidate second = kNone;
    for (int other = 0; other < std::ssize(before); ++other) {
      const Candidate candidate{squared_distance(now[index].descriptor, before[other].descriptor), other};
      second = std::min(second, std::max(first, candidate));
      first = std::min(first, candidate);
      backwards[other] = std::min(backwards[other], {candidate.first, index});
    }
    matches.push_back(first.first < kRatio * kRatio * second.first ? first.second : -1);
  }
  for (int index = 0; index < std::ssize(now); ++index) {
    if (matches[index] >= 0 && backwards[matches[index]].second != index) matches[index] = -1;
  }
  return matches;
}

}  // namespace cairn
