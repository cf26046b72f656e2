#pragma once

#include "core/multimap/observation_model.hpp"
#include "core/vision/pose_fit.hpp"

namespace cairn {

/// An `Observation` as rays, for the filters, which take the calibration as exact.
struct RayObservation {
  Ray first;
  std::optional<Ray> second;
  Matrix2 first_whitening = Matrix2::Identity();
  Eigen::RowVector2d disparity_whitening = Eigen::RowVector2d::Zero();
};

class RayObserver {
 public:
  RayObserver(const StereoRig& rig, EstimatorSettings settings) : cameras_(rig), settings_(std::move(settings)) {
    settings_.learns_rig = false;
  }

  /// Empty if neither pixel has a ray.
  [[nodiscard]] std::optional<RayObservation> observe(const KeyframeFeature& feature) const {
    const auto seen = cairn::observe(feature, Vector6::Zero(), cameras_, settings_);
    const auto first = seen ? make_ray(cameras_.rig(), seen->eye, seen->first) : std::nullopt;
    if (!seen || !first) return std::nullopt;
    return RayObservation{*first, seen->second ? make_ray(cameras_.rig(), kRight, *seen->second) : std::nullopt,
                          seen->first_whitening, seen->stereo_whitening.row(0)};
  }

 private:
  LearntRig cameras_;
  EstimatorSettings settings_;
};

/// A point with the covariance of its step.
struct UncertainPoint {
  AnchoredPoint point;
  Matrix3 covariance = Matrix3::Zero();

  [[nodiscard]] UncertainPoint transformed(const Pose& T_new_old) const {
    const Matrix3 turn = T_new_old.rotation.toRotationMatrix();
    return {point.transformed(T_new_old), turn * covariance * turn.transpose()};
  }

  /// After a step that leaves `remaining` of the covariance. That turns with the direction, or the large uncertainty of
  /// the range would leak into the small one across it.
  [[nodiscard]] UncertainPoint updated(const Vector3& step, const Matrix3& remaining) const {
    const AnchoredPoint moved = point.stepped(step);
    const Matrix3 turn = rotation_exp(point.direction.cross(moved.direction)).toRotationMatrix();
    return {moved, turn * (remaining + remaining.transpose()) * turn.transpose() / 2};
  }

  [[nodiscard]] double inverse_range_sigma() const {
    return std::sqrt(point.direction.dot(covariance * point.direction));
  }

  /// For a point that is not at infinity.
  [[nodiscard]] Vector3 position() const { return point.anchor + point.direction / point.inverse_range; }

  /// Sets the range of `feature` as seen from `eye`.
  void give_range(const Vector3& eye, KeyframeFeature& feature) const {
    feature.inverse_range = static_cast<float>(point.inverse_range_from(eye));
    feature.inverse_range_sigma = static_cast<float>(point.inverse_range_sigma_from(eye, covariance));
  }
};

/// The point on `ray`, in the body's frame, whose pixel has `pixel_covariance`.
inline UncertainPoint point_on_ray(const Ray& ray, const Matrix2& pixel_covariance, double inverse_range,
                                   double inverse_range_sigma) {
  const Eigen::Matrix<double, 3, 2> across = ray.from_pixels();
  const Vector3 along = ray.direction * inverse_range_sigma;
  return {{ray.origin, ray.direction, inverse_range},
          across * pixel_covariance * across.transpose() + along * along.transpose()};
}

/// Of the first eye's pixel.
inline Matrix2 pixel_covariance_of(const RayObservation& observation) {
  return (observation.first_whitening.transpose() * observation.first_whitening).inverse();
}

/// What both eyes see, in the body's frame. Empty if only one does, or the rays part by more than noise.
inline std::optional<UncertainPoint> stereo_point(const RayObservation& observation) {
  const auto range = observation.second ? triangulate(observation.first, *observation.second) : std::nullopt;
  if (!range) return std::nullopt;
  const double sigma = range->per_pixel / observation.disparity_whitening.norm();
  if (!(sigma > 0 && range->inverse_range > -3 * sigma)) return std::nullopt;
  return point_on_ray(observation.first, pixel_covariance_of(observation), range->inverse_range, sigma);
}

/// A landmark that the first eye sees, for the consensus.
inline PointMatch match_of(const UncertainPoint& landmark, const RayObservation& observation) {
  return {.ray = observation.first,
          .point = landmark.point,
          .point_covariance = landmark.covariance,
          .pixel_covariance = pixel_covariance_of(observation)};
}

/// The (u, v, d) residual in standard deviations. Huge and flat where the point is nowhere near the rays.
inline Vector3 stereo_residual(const RayObservation& observation, const AnchoredPoint& point,
                               const Pose& T_local_body) {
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
