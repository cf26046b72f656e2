#include "core/multimap/observation_model.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

/// The sums remember about a thousand features: a few keyframes.
constexpr double kFade = 0.999;
/// Closer to the curve than the first is noise, and further than the second is a bad match.
constexpr double kNoiseAcrossPx = 0.1;
constexpr double kMostAcrossPx = 1.5;
/// The harm along the curves over what shows across them. It is over one because many features share it,
/// and no more because the learnt bias takes the most of it.
constexpr double kHarmPerAcross = 2;
/// The rows have changed if their fit moves this many standard errors. It is large as keyframes share features.
constexpr double kChangeSigmas = 8;
/// Fewer features than this do not show the noise of the fit.
constexpr double kLeastForFit = 50;

}  // namespace

ObservationModel::ObservationModel(StereoRig rig, const EstimatorSettings& settings)
    : rig_(std::move(rig)),
      optical_axis_(rig_.T_body_camera[kLeft].rotation * Vector3::UnitZ()),
      pixel_variance_(settings.pixel_sigma_px * settings.pixel_sigma_px),
      disparity_variance_(settings.disparity_sigma_px * settings.disparity_sigma_px) {}

CAIRN_HOT std::optional<Observation> ObservationModel::observe(const KeyframeFeature& feature) {
  std::array<std::optional<Ray>, 2> rays;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (const auto& pixel = feature.pixels[eye]) rays[eye] = make_ray(rig_, eye, *pixel);
  }
  auto& [first, second] = rays;
  if (!first) std::swap(first, second);
  if (!first) return std::nullopt;
  const Matrix2 misfit = feature.covariance.cast<double>();
  Observation observation{.first = *first,
                          .second = second,
                          .first_whitening = whitening(misfit + pixel_variance_ * Matrix2::Identity()),
                          .inverse_range = feature.inverse_range};
  if (!second) return observation;

  const Vector2 along = (second->to_pixels * (second->origin - first->origin)).normalized();
  const Vector2 across(-along.y(), along.x());
  const double across_px = across.dot(second->to_pixels * first->direction);
  const double rim = first->direction.cross(optical_axis_).squaredNorm();
  across_px_ = across_px_ * kFade + std::clamp(std::abs(across_px) - kNoiseAcrossPx, 0.0, kMostAcrossPx);
  rim_ = rim_ * kFade + rim;
  const double bias_px = kHarmPerAcross * rim * across_px_ / rim_;
  const double sigma_px = std::sqrt(along.dot(misfit * along) + disparity_variance_ + bias_px * bias_px);
  observation.disparity_whitening = along.transpose() / sigma_px;

  const Camera& camera = rig_.cameras[kRight];
  const Vector2 centre(camera.intrinsics().cx, camera.intrinsics().cy);
  const Vector2 aside = (feature.pixels[kRight].value_or(Pixel::Zero()).cast<double>() - centre) / camera.focal_px();
  const double x = along.dot(aside);
  const double y = across.dot(aside);
  observation.d_disparity_d_bias = DisparityBias(x, x * x) / sigma_px;
  const Eigen::Matrix<double, 5, 1> row(1, x, y, x * y, std::clamp(across_px, -kMostAcrossPx, kMostAcrossPx));
  if (row.allFinite()) row_sums_ = row_sums_ * kFade + row * row.transpose();
  return observation;
}

double ObservationModel::take_bias_variance() {
  const double count = row_sums_(0, 0);
  if (count < kLeastForFit) return 0;
  // A wrong focal length gives y across the curves and x along them; a wrong yaw or lens centre gives x y and x^2.
  const Eigen::Matrix4d inverse = (row_sums_.topLeftCorner<4, 4>() + 1e-6 * Eigen::Matrix4d::Identity()).inverse();
  const Eigen::Vector4d fit = inverse * row_sums_.col(4).head<4>();
  const double noise =
      std::max((row_sums_(4, 4) - fit.dot(row_sums_.col(4).head<4>())) / count, kNoiseAcrossPx * kNoiseAcrossPx);
  const Vector2 change = fit.tail<2>() - known_fault_px_;
  if (!(change.dot(inverse.bottomRightCorner<2, 2>().inverse() * change) > kChangeSigmas * kChangeSigmas * noise))
    return 0;
  known_fault_px_ = fit.tail<2>();
  return change.squaredNorm();
}

}  // namespace cairn
