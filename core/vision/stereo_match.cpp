#include "core/vision/stereo_match.hpp"

#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr float kMaxDisparityShare = 0.2F;       ///< Of the image's width: 0.25 m for the 9 cm head, 1.6 m for a car's.
constexpr float kSearchMinCorrelation = 0.7F;    ///< Of the search, which steps by whole pixels of level 1.
constexpr float kMinUniqueness = 1.5F;           ///< The runner-up must misfit at least this many times more.
constexpr float kMaxRoundTripPx = 3;             ///< There and back must land this close; the search steps by two.
constexpr float kMinQuadrantCorrelation = 0.8F;  ///< Each textured quarter of the surroundings must match this well.
constexpr float kQuadrantOffsetPx = 7;           ///< Far enough out that a step in depth cannot pass for a slope.
constexpr float kNoiseVariance =
    4;  ///< Grey levels squared, after smoothing: the misfit that high gain alone explains.

constexpr int kMaxBlocks = 56;  ///< Along the strip; enough for the widest image.
constexpr int kPitch = kMaxBlocks * kBlockSide + 16;
constexpr float kLevelScale = 2;
constexpr float kBlockPx = kLevelScale * kBlockSide;

PatchPlacement placement_of(const Pixel& centre, const Eigen::Matrix2f& axes) {
  return {centre.x(), centre.y(), axes(0, 0), axes(0, 1), axes(1, 0), axes(1, 1)};
}

/// A point of an epipolar curve, with axes along and across it.
struct CurvePoint {
  Pixel pixel;
  Eigen::Matrix2f axes;
  double px_per_rad = 0;
};

/// The plane through both eyes and a point, as one eye sees it: `ray`, turning towards `nearer`. The two are square
/// to each other, and of one length.
struct EpipolarPlane {
  EpipolarPlane(const EyeView& eye, const Vector3& ray_in_body, const Vector3& nearer_in_body)
      : camera(eye.camera),
        ray(eye.T_body_camera.rotation.conjugate() * ray_in_body),
        nearer(eye.T_body_camera.rotation.conjugate() * nearer_in_body) {}

  const Camera& camera;
  Vector3 ray;
  Vector3 nearer;

  void turn(double small_angle) {
    const Vector3 turned = ray + small_angle * nearer;
    nearer -= small_angle * ray;
    ray = turned;
  }

  [[nodiscard]] std::optional<CurvePoint> point() const {
    Matrix23 jacobian;
    const auto pixel = camera.project(ray, &jacobian);
    if (!pixel) return std::nullopt;
    const Vector2 speed = jacobian * nearer;
    const double px_per_rad = speed.norm();
    const Pixel along = (speed / px_per_rad).cast<float>();
    CurvePoint point{pixel->cast<float>(), {}, px_per_rad};
    point.axes << along.x(), -along.y(), along.y(), along.x();
    return point;
  }
};

void sample_at_level_1(const EyeView& eye, const CurvePoint& point, float* out, int pitch, int blocks = 1) {
  const Pixel centre = to_level<Eigen::Array2f>(point.pixel, 1);
  sample_block(eye.pyramid.level(1), placement_of(centre, point.axes), out, pitch, blocks);
}

/// Blocks side by side along an epipolar curve.
struct Strip {
  /// Goes from the plane's ray inwards, until the curve leaves the image.
  Strip(const EyeView& eye, EpipolarPlane plane, int wanted) {
    const bool is_straight = eye.camera.keeps_lines_straight();
    bool has_entered = false;
    for (auto point = plane.point(); point && blocks < wanted;) {
      centres[blocks++] = *point;
      const bool is_inside = eye.camera.contains(point->pixel);
      if (has_entered && !is_inside) break;
      has_entered = is_inside;
      if (is_straight) {
        point->pixel += point->axes.col(0) * kBlockPx;
      } else {
        plane.turn(kBlockPx / point->px_per_rad);
        point = plane.point();
      }
    }
    const int run = is_straight ? blocks : 1;
    for (std::ptrdiff_t i = 0; i < blocks; i += run) {
      sample_at_level_1(eye, centres[i], samples.data() + i * kBlockSide, kPitch, run);
    }
    for (std::ptrdiff_t row = 0; row < kBlockSide; ++row) {
      std::fill_n(samples.data() + row * kPitch + std::ptrdiff_t{blocks} * kBlockSide, 16, 0.0F);
    }
  }

  alignas(64) std::array<float, std::size_t{kPitch} * kBlockSide> samples;
  std::array<CurvePoint, kMaxBlocks> centres;
  int blocks = 0;
};

struct SearchResult {
  Sighting guess;
  Pixel normal;  ///< Of the curve there.
  bool is_unique = false;
};

/// Straightens the epipolar curve into a strip, from infinity inwards, and slides the block at `pixel` along it.
CAIRN_HOT std::optional<SearchResult> search_curve(const EyeView& from, const EyeView& to, const Pixel& pixel) {
  const auto direction = from.camera.unproject(pixel.cast<double>());
  if (!direction) return std::nullopt;
  const Vector3 ray = from.T_body_camera.rotation * *direction;
  const Vector3 baseline = from.T_body_camera.translation - to.T_body_camera.translation;
  const Vector3 nearer = (baseline - ray * ray.dot(baseline)).normalized();
  const auto source = EpipolarPlane(from, ray, nearer).point();
  if (!source) return std::nullopt;
  std::array<float, kBlockPixels> block;
  sample_at_level_1(from, *source, block.data(), kBlockSide);

  const float reach_px = kMaxDisparityShare * static_cast<float>(to.camera.width());
  EpipolarPlane plane(to, ray, nearer);
  plane.turn(-2 * kLevelScale / source->px_per_rad);  // Beyond infinity, so that a far point still makes a peak.
  const Strip strip(to, plane, std::min(kMaxBlocks, static_cast<int>(reach_px / kBlockPx) + 2));
  if (strip.blocks < 2) return std::nullopt;

  const int count = (strip.blocks - 1) * kBlockSide + 1;
  std::array<float, kPitch> scores;
  correlate_along_strip(block.data(), strip.samples.data(), kPitch, count, scores.data());
  const auto [best, runner_up] = find_peaks(scores.data(), count);
  if (best == 0 || best == count - 1 || !(scores[best] >= kSearchMinCorrelation)) return std::nullopt;

  const float curvature = 2 * scores[best] - scores[best - 1] - scores[best + 1];
  const float peak = (scores[best + 1] - scores[best - 1]) / (2 * curvature + 1e-6F);
  const int nearest = (best + kBlockSide / 2) / kBlockSide;
  const CurvePoint& centre = strip.centres[nearest];
  const float along_px = kLevelScale * (static_cast<float>(best - nearest * kBlockSide) + peak);
  constexpr float kSteppingMisfit = 0.02F;  // What even a true match loses by lying between two steps.
  return SearchResult{
      .guess = {.pixel = centre.pixel + centre.axes.col(0) * along_px, .warp = centre.axes * source->axes.transpose()},
      .normal = centre.axes.col(1),
      .is_unique = 1 - runner_up >= kMinUniqueness * (1 - scores[best]) + kSteppingMisfit};
}

/// On one surface, the warp that fits the patch also fits each quarter of its surroundings.
CAIRN_HOT bool straddles_depth_edge(const Image& from, const Pixel& pixel, const Image& to, const Sighting& match) {
  using Samples = Eigen::Array<float, kBlockPixels, 1>;
  Eigen::Array4f misfit;
  Eigen::Array4f energy;
  for (int quadrant = 0; quadrant < 4; ++quadrant) {
    const Pixel offset = Pixel(quadrant % 2 == 0 ? -1 : 1, quadrant < 2 ? -1 : 1) * kQuadrantOffsetPx;
    Samples here;
    Samples there;
    sample_block(from, placement_of(pixel + offset, Eigen::Matrix2f::Identity()), here.data(), kBlockSide);
    sample_block(to, placement_of(match.pixel + match.warp * offset, match.warp), there.data(), kBlockSide);
    here -= here.mean();
    there -= there.mean();
    energy[quadrant] = std::sqrt(here.square().sum() * there.square().sum());
    misfit[quadrant] = energy[quadrant] - (here * there).sum();
  }
  // A bare quarter correlates with nothing, and says nothing: each is judged against the mean contrast at least.
  return (misfit > (1 - kMinQuadrantCorrelation) * energy.max(energy.mean()) + kNoiseVariance * kBlockPixels).any();
}

}  // namespace

std::optional<Sighting> match_stereo(const EyeView& from, const EyeView& to, const Pixel& pixel,
                                     const AnchorPatch& patch, const StereoMatchOptions& options) {
  const auto there = search_curve(from, to, pixel);
  if (!there || !there->is_unique) return std::nullopt;
  // To the end, since a patch across two surfaces often never settles. The search has shown that it is distinct.
  auto match = patch.align(to.pyramid.level(0), there->guess, {.settled_variances = 0, .min_distinctness = 0});
  if (!match || std::abs(there->normal.dot(match->pixel - there->guess.pixel)) > options.max_epipolar_px) {
    return std::nullopt;
  }
  if (straddles_depth_edge(from.pyramid.level(0), pixel, to.pyramid.level(0), *match)) return std::nullopt;
  const auto back = search_curve(to, from, match->pixel);
  if (!back || (back->guess.pixel - pixel).norm() > kMaxRoundTripPx) return std::nullopt;
  return match;
}

}  // namespace cairn
