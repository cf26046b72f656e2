#pragma once

#include <optional>
#include <random>
#include <vector>

#include "core/geometry/rigid_fit.hpp"
#include "core/mapping/depth_map.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// Where a patch of one scan lies in another.
struct ScanMatch {
  Vector2 pixel;
  Matrix2 covariance;  ///< px^2. It is long along an edge.
  double correlation = 0;
};

struct ScanOptions {
  bool takes_edges = true;  ///< Canny's. Otherwise Harris corners.
  /// At most 7, and odd. A patch that is not centred on its point moves as a point half a pixel away does, which
  /// shortens every step over a floor.
  int patch_px = 7;
  bool finds_peak = true;  ///< Otherwise a match is the best of the points, however poor, at its whole pixel.
};

/// A depth map with its image, and those of its Canny edges or Harris corners that have a depth (Falamaki §5.4).
class Scan {
 public:
  Scan(DepthMap depth, Image image, const ScanOptions& options);

  [[nodiscard]] const DepthMap& depth() const { return depth_; }
  [[nodiscard]] const std::vector<Eigen::Vector2i>& points() const { return points_; }

  /// The point within `reach_px` of `guess` whose surroundings correlate best with those of `pixel` in `other`
  /// (§5.5), taken on to the peak of the correlation. Empty if there is no clear peak.
  [[nodiscard]] std::optional<ScanMatch> find(const Scan& other, const Eigen::Vector2i& pixel, const Vector2& guess,
                                              int reach_px) const;

  /// Between pixels. Unknown unless the four around it are known.
  [[nodiscard]] DepthPixel depth_at(const Vector2& pixel) const;

  /// Averages each point's depth with what `other` saw of the same surface (§5.7).
  void integrate(const Scan& other, const Pose& T_other_own);

 private:
  [[nodiscard]] bool has_patch(const Eigen::Vector2i& pixel) const;

  ScanOptions options_;
  DepthMap depth_;
  Image image_;
  std::vector<Eigen::Vector2i> points_;
  Plane<std::uint8_t> is_point_;
};

/// In the camera's frame, at unit depth.
inline Vector3 ray_at(const Pinhole& camera, const Vector2& pixel) {
  return ((pixel - camera.centre.cast<double>()) / camera.focal_px).homogeneous();
}

struct Registration {
  Pose T_before_after;
  std::vector<std::size_t> kept;  ///< Of the pairs.
};

/// The median of `values`, which are not empty, plus so many of their median absolute deviations.
double median_plus(std::vector<double> values, double deviations);

/// Garcia's registration ends with a round that drops no pair, and Falamaki's with one that drops fewer than ten.
constexpr std::size_t kGarciaLeastDropped = 1;
constexpr std::size_t kFalamakiLeastDropped = 10;

/// The registration of §5.6: fits with one weight for all pairs, drops those whose distance or difference of colour is
/// over two MADs above the median, and fits again, until a round drops fewer than `least_dropped`. Each round drops
/// some of even the best set, so it can end on a handful.
Registration register_by_attrition(std::span<const PointPair> pairs, std::span<const double> colour_distances,
                                   std::size_t least_dropped);

/// The same rule, mended. It starts from the best of some fits to three pairs, and not from all. It judges every pair
/// afresh in each round, so that one can come back. And it never drops a pair for a misfit that noise explains.
Registration register_pairs(std::span<const PointPair> pairs, std::span<const double> colour_distances, int hypotheses,
                            std::minstd_rand& random);

}  // namespace cairn
