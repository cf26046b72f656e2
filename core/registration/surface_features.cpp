#include "core/registration/surface_features.hpp"

#include <algorithm>
#include <bit>

#include "core/geometry/hot_path.hpp"
#include "core/geometry/rigid_fit.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMostSurfaceFeatures = 250;
constexpr int kDiscSamples = 128;
constexpr float kDiscCells = 7;
constexpr int kLeastSeenSamples = 70;

/// Evenly spread, as the seeds of a sunflower are.
const std::array<Eigen::Vector2f, kDiscSamples> kDisc = [] {
  std::array<Eigen::Vector2f, kDiscSamples> disc;
  for (int at = 0; at < kDiscSamples; ++at) {
    const double angle_rad = at * std::numbers::pi * (3 - std::sqrt(5.0));
    disc[at] = (kDiscCells * std::sqrt((at + 0.5) / kDiscSamples) * Vector2(std::cos(angle_rad), std::sin(angle_rad)))
                   .cast<float>();
  }
  return disc;
}();

/// Calls `visit` with the index and the contrast of each sample that lies on the surface.
template <typename Visit>
void sample_disc(const SurfelCloud& cloud, const Eigen::Vector3f& middle, const Eigen::Matrix3f& axes,
                 const Visit& visit) {
  for (int at = 0; at < kDiscSamples; ++at) {
    const Eigen::Vector3f point = middle + axes.leftCols<2>() * (kDisc[at] * cloud.cell_m());
    const Surfel* const surfel = cloud.near(point);
    if (surfel != nullptr && surfel->is_flat()) visit(at, surfel->contrast_at(point));
  }
}

Eigen::Matrix3f axes_from(const Eigen::Vector3f& normal, const Eigen::Vector3f& towards) {
  Eigen::Matrix3f axes;
  axes.col(1) = normal.cross(towards).normalized();
  axes.col(0) = axes.col(1).cross(normal);
  axes.col(2) = normal;
  return axes;
}

/// The middle of the spot, if this is its strongest surfel.
std::optional<Eigen::Vector3f> spot_at(const SurfelCloud& cloud, const Surfel& surfel) {
  const Eigen::Matrix3f axes = axes_from(surfel.normal, surfel.normal.unitOrthogonal());
  Eigen::Vector3f sum = Eigen::Vector3f::Zero();
  float weights = 0;
  for (int at = 0; at < 9; ++at) {
    const Eigen::Vector2f step = Eigen::Vector2i(at % 3 - 1, at / 3 - 1).cast<float>() * (1.2F * cloud.cell_m());
    const Surfel* const other = cloud.near(surfel.position + axes.leftCols<2>() * step);
    const float share = other == nullptr ? INFINITY : other->contrast / surfel.contrast;
    if (share > 1) return std::nullopt;
    sum += std::max(share, 0.0F) * other->position;
    weights += std::max(share, 0.0F);
  }
  return weights > 0 ? std::optional<Eigen::Vector3f>(sum / weights) : std::nullopt;
}

SurfaceFeature describe_spot(const SurfelCloud& cloud, const Eigen::Vector3f& middle, const Eigen::Vector3f& normal) {
  const bool is_wall = std::abs(normal.z()) < 0.7F;
  Eigen::Matrix3f axes = axes_from(normal, is_wall ? Eigen::Vector3f::UnitZ() : Eigen::Vector3f::UnitX());
  if (!is_wall) {
    // The ring next to the spot is the part that a wall or a stone cuts off least often.
    constexpr int kRingSamples = 40;
    Eigen::Vector2f lighter(1e-6F, 0);
    sample_disc(cloud, middle, axes, [&](int at, float contrast) {
      if (at < kRingSamples) lighter += contrast * kDisc[at];
    });
    axes = axes_from(normal, axes.leftCols<2>() * lighter);
  }
  SurfaceFeature feature{middle, Eigen::Quaternionf(axes)};
  sample_disc(cloud, middle, axes, [&](int at, float contrast) {
    feature.is_seen[at / 64] |= std::uint64_t{1} << at % 64;
    feature.is_light[at / 64] |= std::uint64_t{contrast > 0} << at % 64;
  });
  return feature;
}

struct FeatureMatch {
  int score = 0;
  const SurfaceFeature* first = nullptr;
  const SurfaceFeature* second = nullptr;
};

/// Each of `second` with its likest, best first. The score is the samples that agree, less those that do not.
CAIRN_HOT std::vector<FeatureMatch> match_features(std::span<const SurfaceFeature> first,
                                                   std::span<const SurfaceFeature> second) {
  constexpr int kLeastScore = 36;
  constexpr std::size_t kMostMatches = 64;
  std::vector<FeatureMatch> matches;
  for (const SurfaceFeature& feature : second) {
    FeatureMatch best{kLeastScore, nullptr, &feature};
    for (const SurfaceFeature& other : first) {
      int score = 0;
      for (std::size_t word = 0; word < feature.is_seen.size(); ++word) {
        const std::uint64_t both = feature.is_seen[word] & other.is_seen[word];
        score += std::popcount(both) - 2 * std::popcount(both & (feature.is_light[word] ^ other.is_light[word]));
      }
      if (score > best.score) best = {score, &other, &feature};
    }
    if (best.first != nullptr) matches.push_back(best);
  }
  std::ranges::stable_sort(matches, std::greater(), &FeatureMatch::score);
  matches.resize(std::min(matches.size(), kMostMatches));
  return matches;
}

/// Those that lie about as far and in the same direction from `seed` on both sides, and `seed` itself.
std::vector<std::size_t> companions_of(const FeatureMatch& seed, const std::vector<FeatureMatch>& matches,
                                       float within_m) {
  constexpr float kMostTurnRad = 0.4F;
  const Eigen::Quaternionf turn = seed.first->attitude * seed.second->attitude.conjugate();
  std::vector<std::size_t> companions;
  for (std::size_t at = 0; at < matches.size(); ++at) {
    const Eigen::Vector3f there = matches[at].first->position - seed.first->position;
    const Eigen::Vector3f here = matches[at].second->position - seed.second->position;
    if (std::abs(there.norm() - here.norm()) < within_m &&
        (turn * here - there).norm() < within_m + kMostTurnRad * here.norm() &&
        (turn * matches[at].second->attitude).angularDistance(matches[at].first->attitude) < 2 * kMostTurnRad)
      companions.push_back(at);
  }
  return companions;
}

}  // namespace

std::vector<SurfaceFeature> find_surface_features(const SurfelCloud& cloud) {
  std::vector<const Surfel*> strong;
  for (const Surfel& surfel : cloud.surfels()) {
    if (surfel.is_flat() && std::abs(surfel.contrast) > 1) strong.push_back(&surfel);
  }
  std::ranges::stable_sort(strong, std::greater(), [](const Surfel* surfel) { return std::abs(surfel->contrast); });
  std::vector<SurfaceFeature> features;
  for (auto surfel = strong.begin(); surfel != strong.end() && features.size() < kMostSurfaceFeatures; ++surfel) {
    const std::optional<Eigen::Vector3f> middle = spot_at(cloud, **surfel);
    const auto is_same = [&](const SurfaceFeature& other) {
      return (other.position - *middle).norm() < 2 * cloud.cell_m();
    };
    if (!middle || std::ranges::any_of(features, is_same)) continue;
    const SurfaceFeature feature = describe_spot(cloud, *middle, (*surfel)->normal);
    if (std::popcount(feature.is_seen[0]) + std::popcount(feature.is_seen[1]) >= kLeastSeenSamples)
      features.push_back(feature);
  }
  return features;
}

std::optional<FeatureAlignment> align_features(std::span<const SurfaceFeature> first,
                                               std::span<const SurfaceFeature> second, double cell_m) {
  constexpr std::size_t kLeastAgreeing = 4;
  const double within_m = 1.5 * cell_m;
  const std::vector<FeatureMatch> matches = match_features(first, second);
  std::vector<std::size_t> chosen;
  std::vector<PointPair> pairs;
  for (const FeatureMatch& match : matches) {
    pairs.push_back({match.first->position.cast<double>(), match.second->position.cast<double>()});
    std::vector<std::size_t> companions = companions_of(match, matches, static_cast<float>(within_m));
    if (companions.size() > chosen.size()) chosen = std::move(companions);
  }
  // The worst goes, until all fit.
  while (chosen.size() >= kLeastAgreeing) {
    const Pose T_first_second = fit_rigid(pairs, chosen);
    const auto error_m = [&](std::size_t at) { return (T_first_second * pairs[at].after - pairs[at].before).norm(); };
    if (const auto worst = std::ranges::max_element(chosen, {}, error_m); error_m(*worst) > within_m) {
      chosen.erase(worst);
      continue;
    }
    Vector3 middle = Vector3::Zero();
    for (const std::size_t at : chosen) middle += pairs[at].after / chosen.size();
    return FeatureAlignment{T_first_second, static_cast<int>(chosen.size()), middle};
  }
  return std::nullopt;
}

}  // namespace cairn
