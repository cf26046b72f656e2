#include "core/experiments/kalman/landmark_model.hpp"

#include <Eigen/Cholesky>

#include "core/experiments/kalman/process_model.hpp"

namespace cairn {
namespace {

/// With less disparity than its own noise, a point has no position at all.
bool has_position(const UncertainPoint& seen) { return seen.point.inverse_range > seen.inverse_range_sigma(); }

AnchoredPoint seen_from(const Vector3& origin, const Vector3& position) {
  const double range = (position - origin).norm();
  return {origin, (position - origin) / range, 1 / range};
}

/// The parallax is the product of two unknowns, the inverse range and the way from the anchor, so their variances
/// multiply too. Neither a tangent nor sigma points along the axes see that, and without it one camera soon trusts a
/// range that it only guessed.
void add_parallax_variance(const LandmarkPlace& place, const JointState& state, Measurement& measurement) {
  const Pose& anchor = state.anchors()[place.anchor].value;
  const Vector3& direction = place.base.direction;
  const SmallMatrix covariance = state.covariance(measurement.indices);
  const Matrix3 by_seen = Matrix3(measurement.model.slope.middleCols<3>(6)) *
                          (Matrix3::Identity() - direction * direction.transpose()) *
                          anchor.rotation.conjugate().toRotationMatrix();
  SmallMatrix slope = SmallMatrix::Zero(3, covariance.cols());
  slope.leftCols<3>() = by_seen;
  slope.middleCols<3>(9) = -by_seen;
  slope.rightCols<3>() = by_seen * skew(state.body().T_local_body.translation - anchor.translation);
  measurement.model.misfit += direction.dot(covariance.block<3, 3>(6, 6) * direction) *
                              SmallMatrix(slope.lazyProduct(covariance)).lazyProduct(slope.transpose());
}

}  // namespace

Vector3 LandmarkModel::position_of(const UncertainPoint& seen) const {
  const double sigma = corrects_depth_bias_ ? seen.inverse_range_sigma() : 0;
  return seen.point.anchor + seen.point.direction * unbiased_range(seen.point.inverse_range, sigma);
}

std::optional<LinearModel> LandmarkModel::start(const UncertainPoint& seen, const JointState& state) const {
  if (is_anchored()) {
    return LinearModel{seen.point.direction * seen.point.inverse_range, SmallMatrix::Zero(3, 6), seen.covariance};
  }
  if (!has_position(seen)) return std::nullopt;
  const auto position = [&](const SmallVector& step) -> SmallVector {
    const AnchoredPoint point = seen.point.stepped(step.tail<3>());
    return perturbed(state.body().T_local_body, step.head<6>()) * UncertainPoint{point}.position();
  };
  SmallMatrix covariance = SmallMatrix::Zero(9, 9);
  covariance.topLeftCorner<6, 6>() = state.pose().covariance;
  covariance.bottomRightCorner<3, 3>() = seen.covariance;
  const LinearModel model = is_unscented_ ? unscented_model(position, covariance) : tangent_model(position, 9);
  const Matrix3 by_point = model.slope.rightCols<3>();
  const Vector3 correction = state.body().T_local_body.rotation * (position_of(seen) - seen.position());
  return LinearModel{model.mean + correction, model.slope.leftCols<6>(),
                     Matrix3(model.misfit) + by_point * seen.covariance * by_point.transpose()};
}

std::optional<Measurement> LandmarkModel::measure(const LandmarkPlace& place, const RayObservation& observation,
                                                  const JointState& state) const {
  const Vector3& numbers = state.landmarks()[place.index].value;
  StateIndices indices = with_run(with_run({}, 0, 6), state.landmarks()[place.index].offset, 3);
  const auto pose_at = [&](const SmallVector& step) { return perturbed(state.body().T_local_body, step.head<6>()); };
  StepFunction residual;
  if (model_ == KalmanModel::kUvd) {
    indices = with_run(std::move(indices), state.anchors()[place.anchor].offset, 6);
    residual = [&](const SmallVector& step) -> SmallVector {
      const Pose T_local_anchor = perturbed(state.anchors()[place.anchor].value, step.tail<6>());
      return stereo_residual(observation, place.base.stepped(numbers + step.segment<3>(6)).transformed(T_local_anchor),
                             pose_at(step));
    };
  } else if (model_ == KalmanModel::kUvdCartesian) {
    residual = [&](const SmallVector& step) -> SmallVector {
      const Pose pose = pose_at(step);
      return stereo_residual(observation, seen_from(pose.translation, numbers + step.tail<3>()), pose);
    };
  } else {
    const auto seen = stereo_point(observation);
    if (!seen || !has_position(*seen)) return std::nullopt;
    // Herath (4.3): the noise is carried through the triangulation at the measured disparity.
    const double range = 1 / seen->point.inverse_range;
    const Matrix3 along = seen->point.direction * seen->point.direction.transpose();
    const Matrix3 to_step = (Matrix3::Identity() - along) / range - along / (range * range);
    const Matrix3 whiten = Matrix3(seen->covariance.llt().matrixL()).inverse() * to_step;
    residual = [&, whiten, measured = position_of(*seen)](const SmallVector& step) -> SmallVector {
      return whiten * (pose_at(step).inverse() * (numbers + step.tail<3>()) - measured);
    };
  }
  Measurement measurement{indices, linearise(residual, state, indices, is_unscented_)};
  if (is_anchored()) add_parallax_variance(place, state, measurement);
  return measurement;
}

UncertainPoint LandmarkModel::locate(const LandmarkPlace& place, const JointState& state) const {
  const auto& [numbers, offset, axis] = state.landmarks()[place.index];
  if (is_anchored()) {
    return UncertainPoint{place.base}
        .updated(numbers, state.covariance(with_run({}, offset, 3)))
        .transformed(state.anchors()[place.anchor].value);
  }
  const AnchoredPoint point = seen_from(state.body().T_local_body.translation, numbers);
  const Matrix3 along = point.direction * point.direction.transpose();
  const Matrix3 to_step = (Matrix3::Identity() - along - along * point.inverse_range) * point.inverse_range;
  Eigen::Matrix<double, 3, 9> slope;
  slope << -to_step, to_step * skew(numbers - point.anchor), to_step;
  const Eigen::Matrix<double, 3, 9> half = slope.lazyProduct(state.covariance(with_run(with_run({}, 0, 6), offset, 3)));
  return {point, half.lazyProduct(slope.transpose())};
}

}  // namespace cairn
