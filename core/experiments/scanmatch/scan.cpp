#include "core/experiments/scanmatch/scan.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "core/experiments/filters/detectors.hpp"

namespace cairn {
namespace {

constexpr int kSide = 8;  ///< Of a patch in memory, where what lies beyond its real side is zero.
constexpr double kLeastCorrelation = 0.7;

using Patch = std::array<std::uint8_t, kSide * kSide>;

Patch patch_at(const Image& image, const Eigen::Vector2i& pixel, int side) {
  std::array<std::uint8_t, kSide> mask{};
  std::fill_n(mask.begin(), side, 0xff);
  Patch patch{};
  for (int row = 0; row < side; ++row) {
    std::uint64_t levels = 0;
    std::memcpy(&levels, image.row(pixel.y() - side / 2 + row) + pixel.x() - side / 2, kSide);
    levels &= std::bit_cast<std::uint64_t>(mask);
    std::memcpy(&patch[row * kSide], &levels, kSide);
  }
  return patch;
}

/// The sum of the products of the two patches' departures from their means, times their area.
int covariance_of(const Patch& a, const Patch& b, int side) {
  int sum_a = 0;
  int sum_b = 0;
  int products = 0;
  for (std::size_t index = 0; index < a.size(); ++index) {
    sum_a += a[index];
    sum_b += b[index];
    products += a[index] * b[index];
  }
  return side * side * products - sum_a * sum_b;
}

/// Of the paraboloid through the correlations at a pixel and its neighbours, indexed by x and y.
std::optional<ScanMatch> peak_of(const Matrix3& around, const Eigen::Vector2i& pixel) {
  constexpr double kIndependentPixels = 16;
  const Vector2 slope((around(2, 1) - around(0, 1)) / 2, (around(1, 2) - around(1, 0)) / 2);
  const double twist = (around(2, 0) + around(0, 2) - around(0, 0) - around(2, 2)) / 4;
  Matrix2 sharpness;
  sharpness << 2 * around(1, 1) - around(0, 1) - around(2, 1), twist, twist,
      2 * around(1, 1) - around(1, 0) - around(1, 2);
  if (!(sharpness.determinant() > 0 && sharpness.trace() > 0)) return std::nullopt;
  const Vector2 offset = sharpness.inverse() * slope;
  if (!(offset.norm() < 1)) return std::nullopt;
  const double correlation = std::min(around(1, 1) + slope.dot(offset) / 2, 0.999);
  return ScanMatch{pixel.cast<double>() + offset, sharpness.inverse() * (2 * (1 - correlation) / kIndependentPixels),
                   correlation};
}

}  // namespace

Scan::Scan(DepthMap depth, Image image, const ScanOptions& options)
    : options_(options),
      depth_(std::move(depth)),
      image_(std::move(image)),
      points_(options.takes_edges ? detect_canny_edges(image_) : detect_harris_corners(image_)),
      is_point_(image_.width(), image_.height()) {
  std::erase_if(points_, [&](const Eigen::Vector2i& pixel) {
    const DepthPixel& known = depth_.pixels(pixel.x(), pixel.y());
    return !has_patch(pixel) || !known.is_known() || known.inverse_depth < known.sigma;
  });
  for (const Eigen::Vector2i& pixel : points_) is_point_(pixel.x(), pixel.y()) = 1;
}

/// With room for those of its neighbours too.
bool Scan::has_patch(const Eigen::Vector2i& pixel) const {
  const int reach = options_.patch_px / 2 + 1;
  return pixel.minCoeff() >= reach && pixel.x() - reach + kSide + 1 < image_.width() &&
         pixel.y() + reach < image_.height();
}

std::optional<ScanMatch> Scan::find(const Scan& other, const Eigen::Vector2i& pixel, const Vector2& guess,
                                    int reach_px) const {
  const int side = options_.patch_px;
  const Patch sought = patch_at(other.image_, pixel, side);
  const double energy = covariance_of(sought, sought, side);
  const auto correlation_at = [&](const Eigen::Vector2i& at) {
    const Patch patch = patch_at(image_, at, side);
    return covariance_of(sought, patch, side) / std::sqrt(energy * covariance_of(patch, patch, side) + 1);
  };
  const Eigen::Vector2i centre = guess.array().round().cast<int>();
  Eigen::Vector2i best = centre;
  double highest = 0;
  for (int y = std::max(centre.y() - reach_px, 0); y <= std::min(centre.y() + reach_px, image_.height() - 1); ++y) {
    for (int x = std::max(centre.x() - reach_px, 0); x <= std::min(centre.x() + reach_px, image_.width() - 1); ++x) {
      const double correlation = is_point_(x, y) != 0 ? correlation_at({x, y}) : 0;
      if (correlation > highest) best = {x, y};
      highest = std::max(highest, correlation);
    }
  }
  if (!options_.finds_peak && highest > 0) return ScanMatch{best.cast<double>(), Matrix2::Identity() / 12, highest};

  // The detector does not always mark the same pixel of an edge.
  constexpr int kMostClimbs = 3;
  for (int climb = 0; climb < kMostClimbs && highest > 0 && has_patch(best); ++climb) {
    Matrix3 around;
    for (int entry = 0; entry < 9; ++entry)
      around(entry) = correlation_at(best + Eigen::Vector2i(entry % 3 - 1, entry / 3 - 1));
    Eigen::Vector2i top;
    if (around.maxCoeff(&top.x(), &top.y()) == around(1, 1))
      return around(1, 1) > kLeastCorrelation ? peak_of(around, best) : std::nullopt;
    best += top - Eigen::Vector2i::Ones();
  }
  return std::nullopt;
}

DepthPixel Scan::depth_at(const Vector2& pixel) const {
  if (!(pixel.minCoeff() >= 0 && pixel.x() < image_.width() - 1 && pixel.y() < image_.height() - 1)) return {};
  const Eigen::Vector2i whole = pixel.cast<int>();
  DepthPixel blend = depth_.pixels(static_cast<int>(std::lround(pixel.x())), static_cast<int>(std::lround(pixel.y())));
  blend.inverse_depth = 0;
  for (int corner = 0; corner < 4; ++corner) {
    const Eigen::Vector2i at = whole + Eigen::Vector2i(corner % 2, corner / 2);
    const DepthPixel& known = depth_.pixels(at.x(), at.y());
    if (!known.is_known()) return {};
    blend.inverse_depth +=
        known.inverse_depth * static_cast<float>((1 - (pixel - at.cast<double>()).array().abs()).prod());
  }
  return blend;
}

void Scan::integrate(const Scan& other, const Pose& T_other_own) {
  constexpr double kGateSigmas = 3;
  const Pose T_own_other = T_other_own.inverse();
  for (const Eigen::Vector2i& pixel : points_) {
    DepthPixel& own = depth_.pixels(pixel.x(), pixel.y());
    const Vector3 there = T_other_own * (ray_at(depth_.camera, pixel.cast<double>()) / own.inverse_depth);
    if (there.z() <= 0) continue;
    const DepthPixel seen = other.depth_at(other.depth_.camera.project(there.cast<float>()).cast<double>());
    if (seen.inverse_depth <= seen.sigma) continue;
    const double inverse_depth = 1 / (T_own_other * (there / (there.z() * seen.inverse_depth))).z();
    const double sigma = seen.sigma * std::pow(there.z() * own.inverse_depth, 2);
    const double difference = inverse_depth - own.inverse_depth;
    if (!(inverse_depth > 0 && std::abs(difference) < kGateSigmas * std::hypot(sigma, own.sigma))) continue;
    // The sigma stays, as the views' errors are much alike.
    own.inverse_depth +=
        static_cast<float>(difference * own.sigma * own.sigma / (own.sigma * own.sigma + 2 * sigma * sigma));
  }
}

}  // namespace cairn
