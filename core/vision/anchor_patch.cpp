#include "core/vision/anchor_patch.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace cairn {
namespace {

using Column = Eigen::Matrix<float, kDiscPixels, 1>;

bool is_plausible(const Eigen::Matrix2f& warp, float max_stretch) {
  const float turn = Eigen::Vector2f(warp(0, 0) + warp(1, 1), warp(1, 0) - warp(0, 1)).norm() / 2;
  const float shear = Eigen::Vector2f(warp(0, 0) - warp(1, 1), warp(1, 0) + warp(0, 1)).norm() / 2;
  return turn + shear < max_stretch && (turn - shear) * max_stretch > 1;  // These are the singular values.
}

}  // namespace

[[gnu::flatten]] void AnchorPatch::take(const Image& image, const Pixel& centre, const AnchorPatchOptions& options) {
  take_disc(image, centre.x(), centre.y(), disc_);
  Eigen::Map<Column> value(disc_.value.data());
  value.array() -= value.mean();
  energy_ = value.squaredNorm() + 1e-3F;

  const Eigen::Map<const Column> u(kDiscPattern.u.data());
  const Eigen::Map<const Column> v(kDiscPattern.v.data());
  Eigen::Matrix<float, kDiscPixels, 6> derivatives;
  derivatives.col(0) = Eigen::Map<const Column>(disc_.du.data());
  derivatives.col(1) = Eigen::Map<const Column>(disc_.dv.data());
  for (int axis = 0; axis < 2; ++axis) {
    derivatives.col(2 + axis) = derivatives.col(axis).cwiseProduct(u);
    derivatives.col(4 + axis) = derivatives.col(axis).cwiseProduct(v);
  }
  Eigen::Matrix<float, 6, 6> hessian;
  for (int i = 0; i < 6; ++i) {
    like_offset_[i] = derivatives.col(i).mean();
    like_gain_[i] = derivatives.col(i).dot(value) / energy_;
    derivatives.col(i).array() -= like_offset_[i] + like_gain_[i] * value.array();
    for (int j = 0; j <= i; ++j) hessian(i, j) = hessian(j, i) = derivatives.col(i).dot(derivatives.col(j));
    hessian(i, i) += i < 2 ? 1 : options.warp_stiffness;
  }
  const Eigen::LLT<Eigen::Matrix<float, 6, 6>> factor(hessian);
  for (int i = 0; i < 6; ++i) inverse_hessian_.col(i) = factor.solve(Vector6f::Unit(i));
}

[[gnu::flatten]] std::optional<Sighting> AnchorPatch::align(const Image& image, const Sighting& guess,
                                                            const AnchorPatchOptions& options) const {
  if (!is_plausible(guess.warp, options.max_stretch)) return std::nullopt;
  const Eigen::Matrix2f identity = Eigen::Matrix2f::Identity();
  const Eigen::Matrix2f guess_inverse = guess.warp.inverse();
  Sighting found = guess;
  for (int iteration = 0; iteration < options.max_iterations; ++iteration) {
    const Eigen::Matrix2f& warp = found.warp;
    const PatchSums sums =
        compare_disc(disc_, image, {found.pixel.x(), found.pixel.y(), warp(0, 0), warp(0, 1), warp(1, 0), warp(1, 1)});
    const float gain = std::sqrt((std::abs(sums.squares - sums.sum * sums.sum / kDiscPixels) + 1) / energy_);
    const float correlation = sums.with_value / (gain * energy_);

    Vector6f gradient =
        (Vector6f(sums.with_gradient.data()) - like_offset_ * sums.sum - like_gain_ * sums.with_value) / gain;
    const Eigen::Matrix2f strain = guess_inverse * warp - identity;
    gradient.tail<4>() += options.warp_stiffness * Eigen::Vector4f(strain.data());
    const Vector6f step = inverse_hessian_ * gradient;
    found.warp = warp * (identity + Eigen::Matrix2f(step.data() + 2)).inverse();
    found.pixel -= found.warp * step.head<2>();
    if (!((found.pixel - guess.pixel).norm() <= options.max_shift_px)) break;

    const float moved = step.head<2>().norm() + step.tail<4>().norm() * kDiscRadius / 4;
    if (moved > options.settled_px * (iteration + 1 < options.max_iterations ? 1.0F : 4.0F)) continue;
    if (correlation < options.min_correlation || !is_plausible(found.warp, options.max_stretch)) break;
    const float misfit = energy_ * std::abs(1 - correlation * correlation) / kDiscPixels;
    found.covariance = found.warp * inverse_hessian_.topLeftCorner<2, 2>() * found.warp.transpose() *
                       (misfit * options.pixels_per_error);
    return found;
  }
  return std::nullopt;
}

}  // namespace cairn
