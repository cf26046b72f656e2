#include "core/experiments/bearing/feature_grid.hpp"

#include <algorithm>
#include <bit>

namespace cairn {
namespace {

/// Of 256 bits. A match differs in fewer than the first, and any other feature in the region in this many times more.
constexpr int kMostDifferingBits = 56;
constexpr double kLeastLead = 1.25;

/// No search reaches further, which bounds its cost.
constexpr double kMostReachPx = 160;

int differing(const OrbDescriptor& a, const OrbDescriptor& b) {
  int count = 0;
  for (std::size_t word = 0; word < a.size(); ++word) count += std::popcount(a[word] ^ b[word]);
  return count;
}

}  // namespace

FeatureGrid::FeatureGrid(const Camera& camera, std::vector<OrbFeature> features)
    : width_(camera.width()),
      columns_((camera.width() + kCell - 1) / kCell),
      rows_((camera.height() + kCell - 1) / kCell),
      wraps_(camera.intrinsics().distortion == Distortion::kEquirectangular),
      features_(std::move(features)),
      cells_(static_cast<std::size_t>(columns_ * rows_)) {
  for (std::size_t index = 0; index < features_.size(); ++index)
    cells_[cell_of(features_[index].pixel)].push_back(index);
}

std::size_t FeatureGrid::cell_of(const Pixel& pixel) const {
  return static_cast<int>(pixel.y()) / kCell * columns_ + static_cast<int>(pixel.x()) / kCell;
}

std::optional<std::size_t> FeatureGrid::find(const OrbDescriptor& descriptor, const Vector2& pixel,
                                             const Matrix2& covariance) const {
  const Matrix2 whiten = whitening(covariance);
  if (!whiten.allFinite()) return std::nullopt;
  const Vector2 reach = (3 * covariance.diagonal().cwiseSqrt()).cwiseMin(kMostReachPx);
  std::pair<int, std::size_t> best{256, 0};
  int runner_up = best.first;
  const auto search_around = [&](const Vector2& centre) {
    const Eigen::Array2i first = ((centre - reach) / kCell).array().floor().cast<int>().max(0);
    const Eigen::Array2i last = ((centre + reach) / kCell).array().floor().cast<int>();
    for (int row = first.y(); row <= std::min(last.y(), rows_ - 1); ++row) {
      for (int column = first.x(); column <= std::min(last.x(), columns_ - 1); ++column) {
        for (const std::size_t index : cells_[row * columns_ + column]) {
          if ((whiten * (features_[index].pixel.cast<double>() - centre)).squaredNorm() > 9) continue;
          const int bits = differing(descriptor, features_[index].descriptor);
          runner_up = std::min(runner_up, std::max(bits, best.first));
          best = std::min(best, {bits, index});
        }
      }
    }
  };
  search_around(pixel);
  if (wraps_) search_around(pixel + Vector2(2 * pixel.x() < width_ ? width_ : -width_, 0));
  if (best.first > kMostDifferingBits || runner_up <= kLeastLead * best.first) return std::nullopt;
  return best.second;
}

double FeatureGrid::share_unmoved(const FeatureGrid& earlier) const {
  if (features_.empty() || earlier.features_.empty()) return 0;
  const auto is_unmoved = [&](const OrbFeature& feature) {
    return std::ranges::any_of(earlier.cells_[cell_of(feature.pixel)],
                               [&](std::size_t index) { return earlier.features_[index].pixel == feature.pixel; });
  };
  return static_cast<double>(std::ranges::count_if(features_, is_unmoved)) / static_cast<double>(features_.size());
}

std::vector<OrbFeature> outstanding_features(const std::vector<OrbFeature>& features, const Camera& camera, int count) {
  const auto squared_radius = static_cast<float>(camera.width() * camera.height() / (std::numbers::pi * count));
  std::vector<OrbFeature> kept;
  for (auto feature = features.begin(); feature != features.end(); ++feature) {
    const auto is_near = [&](const OrbFeature& stronger) {
      return (stronger.pixel - feature->pixel).squaredNorm() < squared_radius;
    };
    if (std::none_of(features.begin(), feature, is_near)) kept.push_back(*feature);
  }
  return kept;
}

}  // namespace cairn
