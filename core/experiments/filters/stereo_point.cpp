#include "core/experiments/filters/stereo_point.hpp"

namespace cairn {

UncertainPoint point_on_ray(const Ray& ray, const Matrix2& pixel_covariance, double inverse_range,
                            double inverse_range_sigma) {
  const Eigen::Matrix<double, 3, 2> across = ray.from_pixels();
  const Vector3 along = ray.direction * inverse_range_sigma;
  return {{ray.origin, ray.direction, inverse_range},
          across * pixel_covariance * across.transpose() + along * along.transpose()};
}

Matrix2 pixel_covariance_of(const Observation& observation) {
  return (observation.first_whitening.transpose() * observation.first_whitening).inverse();
}

std::optional<UncertainPoint> stereo_point(const Observation& observation) {
  const auto range = observation.second ? triangulate(observation.first, *observation.second) : std::nullopt;
  if (!range) return std::nullopt;
  const double sigma = range->per_pixel / observation.disparity_whitening.norm();
  if (!(sigma > 0 && range->inverse_range > -3 * sigma)) return std::nullopt;
  return point_on_ray(observation.first, pixel_covariance_of(observation), range->inverse_range, sigma);
}

PointMatch match_of(const UncertainPoint& landmark, const Observation& observation) {
  return {.ray = observation.first,
          .point = landmark.point,
          .point_covariance = landmark.covariance,
          .pixel_covariance = pixel_covariance_of(observation)};
}

Vector3 stereo_residual(const Observation& observation, const AnchoredPoint& point, const Pose& T_local_body) {
  constexpr double kLostPointError = 1e6;
  const Vector3 seen = T_local_body.rotation.conjugate() * point.seen_from(T_local_body.translation);
  const auto against = [&](const Ray& ray) { return ray.residual(seen - point.inverse_range * ray.origin); };
  const auto first = against(observation.first);
  const auto second = observation.second ? against(*observation.second) : first;
  if (!first || !second) return Vector3::Constant(kLostPointError);
  const Vector2 pixel = observation.first_whitening * *first;
  return {pixel.x(), pixel.y(), observation.disparity_whitening * (*second - *first)};
}

}  // namespace cairn
