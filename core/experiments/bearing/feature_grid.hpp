#pragma once

#include <optional>
#include <vector>

#include "core/experiments/filters/detectors.hpp"
#include "core/geometry/ray.hpp"

namespace cairn {

/// One frame's ORB features, strongest first, sorted into cells for the active search.
class FeatureGrid {
 public:
  FeatureGrid() = default;
  FeatureGrid(const Camera& camera, std::vector<OrbFeature> features);

  [[nodiscard]] const std::vector<OrbFeature>& features() const { return features_; }

  /// The index of the one feature within three sigmas of `pixel` that looks like `descriptor`. In a panorama the
  /// region goes on across the seam.
  [[nodiscard]] std::optional<std::size_t> find(const OrbDescriptor& descriptor, const Vector2& pixel,
                                                const Matrix2& covariance) const;

  /// The share of these features that `earlier` has at the very same pixels.
  [[nodiscard]] double share_unmoved(const FeatureGrid& earlier) const;

 private:
  static constexpr int kCell = 16;

  [[nodiscard]] std::size_t cell_of(const Pixel& pixel) const;

  int width_ = 0;
  int columns_ = 0;
  int rows_ = 0;
  bool wraps_ = false;
  std::vector<OrbFeature> features_;
  std::vector<std::vector<std::size_t>> cells_;
};

/// Potoček's non-maximum suppression (§2.2): about `count` features that have no stronger one nearby.
std::vector<OrbFeature> outstanding_features(const std::vector<OrbFeature>& features, const Camera& camera, int count);

}  // namespace cairn
