#pragma once

#include <optional>

#include "core/geometry/stereo_rig.hpp"

namespace cairn {

/// A pixel with the lens taken out: its line of sight in the body's frame. Residuals against it are in pixels
/// of the real image, to first order, and need no lens model.
struct Ray {
  Vector3 origin = Vector3::Zero();
  Vector3 direction = Vector3::UnitX();   ///< Unit length.
  Matrix23 to_pixels = Matrix23::Zero();  ///< How the pixel moves with the direction.

  /// How far from the pixel a point appears that lies along `seen`, of any length. Empty if it lies far aside.
  [[nodiscard]] std::optional<Vector2> residual(const Vector3& seen, Matrix23* d_residual_d_seen = nullptr) const {
    const double along = direction.dot(seen);
    if (!(along > 0 && along * along > 0.25 * seen.squaredNorm())) return std::nullopt;
    const double scale = 1 / along;
    Vector2 error = to_pixels * seen * scale;
    if (d_residual_d_seen != nullptr) *d_residual_d_seen = (to_pixels - error * direction.transpose()) * scale;
    return error;
  }

  /// The displacements, across the ray and at unit distance, that move the pixel by one along each image axis.
  [[nodiscard]] Eigen::Matrix<double, 3, 2> from_pixels() const {
    return to_pixels.transpose() * (to_pixels * to_pixels.transpose()).inverse();
  }
};

/// Empty where the lens model gives the pixel no direction.
std::optional<Ray> make_ray(const StereoRig& rig, std::size_t eye, const Pixel& pixel);

struct StereoRange {
  double inverse_range = 0;  ///< 1/m along the first ray; negative if the rays part.
  double per_pixel = 0;      ///< How much one pixel of disparity changes it.
};

/// Where along `first` the point lies that `second` sees.
std::optional<StereoRange> triangulate(const Ray& first, const Ray& second);

/// A matrix W with W covariance W^T = I, which turns a residual into standard deviations.
inline Matrix2 whitening(const Matrix2& covariance) {
  const double first = std::sqrt(covariance(0, 0));
  const double coupling = covariance(1, 0) / first;
  const double second = std::sqrt(covariance(1, 1) - coupling * coupling);
  Matrix2 inverse;
  inverse << 1 / first, 0, -coupling / (first * second), 1 / second;
  return inverse;
}

}  // namespace cairn
