#include "core/vision/anchor_patch.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr int kMaxIterations = 8;
constexpr float kSettledPx = 0.03F;
constexpr float kGiveUpCorrelation = 0.6F;  ///< A patch that is below this at the third try is given up.
constexpr float kMaxStretch = 2;            ///< Or squeeze. Beyond it the patch no longer shows the same detail.
/// Holds the warp near the guess where the texture says little: (4 grey levels / 5% of stretch)^2.
constexpr float kWarpStiffness = 6400;
/// Smoothing, sampling and blur spread an error over about this many pixels, which then count as one.
constexpr float kPixelsPerError = 12;

/// After a longer step the patch must be compared again, however little the step seemed to gain.
constexpr float kLinearPx = 0.3F;

/// Noise alone places a patch along a bare edge with a sigma of about 0.7 px. One that is this much surer is no edge.
constexpr float kSurelyPlacedPx = 0.25F;
constexpr float kSlidePx = 4;  ///< Well beyond the reach of the noise's correlation.

using Matrix6f = Eigen::Matrix<float, 6, 6>;

/// By blocks, whose inverses have closed forms: the warp's, and the shift's with the warp eliminated.
Matrix6f invert_hessian(const Matrix6f& hessian) {
  const Eigen::Matrix4f of_warp = Eigen::Matrix4f(hessian.bottomRightCorner<4, 4>()).inverse();
  const Eigen::Matrix<float, 4, 2> coupling = of_warp * hessian.bottomLeftCorner<4, 2>();
  const Eigen::Matrix2f of_shift =
      Eigen::Matrix2f(hessian.topLeftCorner<2, 2>() - hessian.topRightCorner<2, 4>() * coupling).inverse();
  const Eigen::Matrix<float, 4, 2> mixed = -coupling * of_shift;
  Matrix6f inverse;
  inverse << of_shift, mixed.transpose(), mixed, of_warp - mixed * coupling.transpose();
  return inverse;
}

bool is_plausible(const Eigen::Matrix2f& warp, float max_stretch) {
  const float turn = Eigen::Vector2f(warp(0, 0) + warp(1, 1), warp(1, 0) - warp(0, 1)).norm() / 2;
  const float shear = Eigen::Vector2f(warp(0, 0) - warp(1, 1), warp(1, 0) + warp(0, 1)).norm() / 2;
  return turn + shear < max_stretch && (turn - shear) * max_stretch > 1;  // These are the singular values.
}

}  // namespace

AnchorPatch::Comparison AnchorPatch::compare(const Image& image, const Pixel& pixel,
                                             const Eigen::Matrix2f& warp) const {
  const PatchSums sums =
      compare_disc(disc_, image, {pixel.x(), pixel.y(), warp(0, 0), warp(0, 1), warp(1, 0), warp(1, 1)});
  const Eigen::Vector3f plane(sums.sum, sums.with_place[0], sums.with_place[1]);
  const float plane_energy = (plane.array().square() / Eigen::Array3f(kDiscPlaneEnergy.data())).sum();
  const float gain = std::sqrt((std::abs(sums.squares - plane_energy) + 1) / energy_);
  return {sums.with_value / (gain * energy_),
          (Vector6f(sums.with_gradient.data()) - like_plane_ * plane - like_gain_ * sums.with_value) / gain};
}

bool AnchorPatch::slides(const Image& image, const Sighting& match, float misfit) const {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix2f> axes;
  axes.computeDirect(inverse_hessian_.topLeftCorner<2, 2>());
  return std::ranges::any_of(std::array{-kSlidePx, kSlidePx}, [&](float px) {
    const auto [correlation, gradient] =
        compare(image, match.pixel + match.warp * axes.eigenvectors().col(1) * px, match.warp);
    // The direction is not exact, so what a step back onto the edge would gain does not count.
    const float across = axes.eigenvectors().col(0).dot(gradient.head<2>());
    const float gained = across * across * axes.eigenvalues()[0] / energy_;
    return correlation > 0 && 1 - correlation * correlation - gained < misfit;
  });
}

CAIRN_HOT void AnchorPatch::take(const Image& image, const Pixel& centre) {
  const DiscMoments moments = take_disc(image, centre.x(), centre.y(), disc_);
  energy_ = moments.tt + 1e-3F;
  for (int j = 0; j < 3; ++j) like_plane_.col(j) = Vector6f(moments.with_plane[j].data()) / kDiscPlaneEnergy[j];
  like_gain_ = Vector6f(moments.with_value.data()) / energy_;
  Matrix6f hessian;
  for (int i = 0; i < 6; ++i) {
    const Eigen::Vector3f with_plane(moments.with_plane[0][i], moments.with_plane[1][i], moments.with_plane[2][i]);
    hessian.col(i) =
        Vector6f(moments.products[i].data()) - like_plane_ * with_plane - like_gain_ * moments.with_value[i];
    hessian(i, i) += i < 2 ? 1 : kWarpStiffness;
  }
  inverse_hessian_ = invert_hessian(hessian);
}

CAIRN_HOT std::optional<Sighting> AnchorPatch::align(const Image& image, const Sighting& guess,
                                                     const AnchorPatchOptions& options) const {
  if (!is_plausible(guess.warp, kMaxStretch)) return std::nullopt;
  const Eigen::Matrix2f identity = Eigen::Matrix2f::Identity();
  const Eigen::Matrix2f guess_inverse = guess.warp.inverse();
  Sighting found = guess;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    const Eigen::Matrix2f& warp = found.warp;
    auto [correlation, gradient] = compare(image, found.pixel, warp);
    const Eigen::Matrix2f strain = guess_inverse * warp - identity;
    gradient.tail<4>() += kWarpStiffness * Eigen::Vector4f(strain.data());
    const Vector6f step = inverse_hessian_ * gradient;
    found.warp = warp * (identity + Eigen::Matrix2f(step.data() + 2)).inverse();
    found.pixel -= found.warp * step.head<2>();
    if (!((found.pixel - guess.pixel).norm() <= options.max_shift_px)) break;

    if (iteration >= 2 && correlation < kGiveUpCorrelation) break;

    const bool is_alike = correlation >= options.min_correlation;
    const float misfit = std::abs(1 - correlation * correlation);
    const float variance = energy_ * misfit / kDiscPixels * kPixelsPerError;
    const float moved = step.head<2>().norm() + step.tail<4>().norm() * kDiscRadius / 4;
    const bool is_settled =
        moved <= kSettledPx * (iteration + 1 < kMaxIterations ? 1.0F : 4.0F) ||
        (is_alike && moved < kLinearPx && step.dot(gradient) < options.settled_variances * variance);
    if (!is_settled) continue;
    if (!is_alike || !is_plausible(found.warp, kMaxStretch)) break;
    found.covariance = found.warp * inverse_hessian_.topLeftCorner<2, 2>() * found.warp.transpose() * variance;
    if (options.min_distinctness > 0 && found.covariance.trace() > kSurelyPlacedPx * kSurelyPlacedPx &&
        slides(image, found, options.min_distinctness * misfit))
      break;
    return found;
  }
  return std::nullopt;
}

}  // namespace cairn
