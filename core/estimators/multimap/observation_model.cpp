#include "core/estimators/multimap/observation_model.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

/// The sums remember about a thousand features: a few keyframes.
constexpr double kFade = 0.999;
/// Closer to the curve than the first is noise, and further than the second is a bad match.
constexpr double kNoiseAcrossPx = 0.1;
constexpr double kMostAcrossPx = 1.5;
/// The harm along the curves over what shows across them. It is this large because many features share it.
constexpr double kHarmPerAcross = 4;

}  // namespace

ObservationModel::ObservationModel(StereoRig rig, const EstimatorSettings& settings)
    : rig_(std::move(rig)),
      optical_axis_(rig_.T_body_camera[kLeft].rotation * Vector3::UnitZ()),
      pixel_variance_(settings.pixel_sigma_px * settings.pixel_sigma_px),
      disparity_variance_(settings.disparity_sigma_px * settings.disparity_sigma_px) {}

std::optional<Observation> ObservationModel::observe(const KeyframeFeature& feature) {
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
  const double across_px = std::abs(Vector2(-along.y(), along.x()).dot(second->to_pixels * first->direction));
  const double rim = first->direction.cross(optical_axis_).squaredNorm();
  across_px_ = across_px_ * kFade + std::clamp(across_px - kNoiseAcrossPx, 0.0, kMostAcrossPx);
  rim_ = rim_ * kFade + rim;
  const double doubt_px = kHarmPerAcross * rim * across_px_ / rim_;
  observation.disparity_whitening =
      along.transpose() / std::sqrt(along.dot(misfit * along) + disparity_variance_ + doubt_px * doubt_px);
  return observation;
}

}  // namespace cairn
