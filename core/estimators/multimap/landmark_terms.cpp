#include "core/estimators/multimap/landmark_terms.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <limits>

namespace cairn {
namespace {

/// The cost of an observation stops growing here, in squared sigmas, so that one behind the camera has a cost too.
constexpr double kHopelessError = 1e6;

/// Sums of weighted products of one keyframe's residuals and derivatives.
struct Products {
  Matrix3 seen_seen = Matrix3::Zero();
  Matrix3 seen_point = Matrix3::Zero();
  Vector3 seen_value = Vector3::Zero();

  template <int Rows>
  void add(const LandmarkResidual<Rows>& residual, double weight, Matrix3& point_point, Vector3& point_value) {
    const Eigen::Matrix<double, Rows, 3> seen = residual.d_seen * weight;
    const Eigen::Matrix<double, Rows, 3> point = residual.d_point * weight;
    seen_seen.noalias() += seen.transpose() * residual.d_seen;
    seen_point.noalias() += seen.transpose() * residual.d_point;
    seen_value.noalias() += seen.transpose() * residual.value;
    point_point.noalias() += point.transpose() * residual.d_point;
    point_value.noalias() += point.transpose() * residual.value;
  }
};

}  // namespace

Eigen::Matrix<double, 3, 6> d_seen_d_keyframe(const AnchoredPoint& point, const Vector3& pivot) {
  Eigen::Matrix<double, 3, 6> jacobian;
  jacobian.leftCols<3>() = -point.inverse_range * Matrix3::Identity();
  jacobian.rightCols<3>() = skew(point.seen_from(pivot));
  return jacobian;
}

bool observation_residual(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view,
                          LandmarkResidual<4>& residual) {
  const Vector3 seen = view.rotation.transpose() * point.seen_from(view.position);
  Matrix23 d_first;
  const auto first = observation.first.residual(seen - point.inverse_range * observation.first.origin, &d_first);
  if (!first) return false;
  // By the point as seen along the body's axes, and by the inverse range, which scales the eyes' offsets.
  Eigen::Matrix<double, 4, 3> d_body = Eigen::Matrix<double, 4, 3>::Zero();
  Eigen::Vector4d d_inverse_range = Eigen::Vector4d::Zero();
  const Vector2 first_offset = d_first * observation.first.origin;
  residual.value.head<2>() = observation.first_whitening * *first;
  residual.value.tail<2>().setZero();
  d_body.topRows<2>() = observation.first_whitening * d_first;
  d_inverse_range.head<2>() = -observation.first_whitening * first_offset;
  if (observation.second) {
    Matrix23 d_second;
    const auto second =
        observation.second->residual(seen - point.inverse_range * observation.second->origin, &d_second);
    if (!second) return false;
    residual.value.tail<2>() = observation.disparity_whitening * (*second - *first);
    d_body.bottomRows<2>() = observation.disparity_whitening * (d_second - d_first);
    d_inverse_range.tail<2>() =
        observation.disparity_whitening * (first_offset - d_second * observation.second->origin);
  }
  residual.d_seen.noalias() = d_body * view.rotation.transpose();
  d_inverse_range.noalias() += residual.d_seen * (point.anchor - view.position - point.direction);
  residual.d_point = residual.d_seen + d_inverse_range * point.direction.transpose();
  return true;
}

LandmarkResidual<1> range_hint_residual(const Observation& observation, const AnchoredPoint& point,
                                        const Viewpoint& view, double sigma) {
  const Vector3 eye = view.position + view.rotation * observation.first.origin;
  const Vector3 seen = point.seen_from(eye);
  const double length = std::max(seen.norm(), 1e-6);
  LandmarkResidual<1> residual;
  residual.value(0) = (point.inverse_range / length - observation.inverse_range) / sigma;
  residual.d_seen = seen.transpose() * (-point.inverse_range / (length * length * length * sigma));
  residual.d_point = residual.d_seen * point.d_seen_d_step(eye) + point.direction.transpose() / (length * sigma);
  return residual;
}

double observation_error(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view) {
  const Vector3 seen = view.rotation.transpose() * point.seen_from(view.position);
  const auto first = observation.first.residual(seen - point.inverse_range * observation.first.origin);
  if (!first) return std::numeric_limits<double>::infinity();
  const double error = (observation.first_whitening * *first).squaredNorm();
  if (!observation.second) return error;
  const auto second = observation.second->residual(seen - point.inverse_range * observation.second->origin);
  if (!second) return std::numeric_limits<double>::infinity();
  return error + (observation.disparity_whitening * (*second - *first)).squaredNorm();
}

LandmarkElimination::LandmarkElimination(std::span<const WindowKeyframe> keyframes, Vector3 pivot,
                                         const LandmarkTermOptions& options)
    : pivot_(std::move(pivot)), options_(options) {
  for (const WindowKeyframe& keyframe : keyframes) views_.emplace_back(keyframe.T_map_body);
}

double LandmarkElimination::robust_cost(double squared_error) const {
  const double knee = options_.robust_sigmas;
  if (squared_error <= knee * knee) return squared_error;
  return knee * (2 * std::sqrt(squared_error < kHopelessError ? squared_error : kHopelessError) - knee);
}

double LandmarkElimination::cost(const AnchoredPoint& point, std::span<const Observation> observations) const {
  const Observation& oldest = observations.front();
  double sum =
      range_hint_residual(oldest, point, views_[oldest.keyframe], options_.range_hint_sigma).value.squaredNorm();
  for (const Observation& observation : observations) {
    sum += robust_cost(observation_error(observation, point, views_[observation.keyframe]));
  }
  return sum;
}

void LandmarkElimination::add(const AnchoredPoint& point, std::span<const Observation> observations,
                              NormalEquations& equations) {
  const Eigen::Matrix<double, 6, 3> to_keyframe = d_seen_d_keyframe(point, pivot_).transpose();
  Matrix3 hessian = Matrix3::Zero();
  Vector3 gradient = Vector3::Zero();
  const std::size_t first = couplings_.size();
  for (const Observation& observation : observations) {
    const Viewpoint& view = views_[observation.keyframe];
    Products products;
    if (&observation == &observations.front()) {
      const LandmarkResidual<1> hint = range_hint_residual(observation, point, view, options_.range_hint_sigma);
      products.add(hint, 1, hessian, gradient);
      equations.cost += hint.value.squaredNorm();
    }
    LandmarkResidual<4> residual;
    const double error =
        observation_residual(observation, point, view, residual) ? residual.value.squaredNorm() : kHopelessError;
    equations.cost += robust_cost(error);
    if (error < kHopelessError) {
      products.add(residual, std::min(1.0, options_.robust_sigmas / std::sqrt(error)), hessian, gradient);
    }
    const Eigen::Index offset = NormalEquations::offset(observation.keyframe);
    equations.hessian.block<6, 6>(offset, offset).noalias() +=
        to_keyframe * products.seen_seen * to_keyframe.transpose();
    equations.gradient.segment<6>(offset).noalias() += to_keyframe * products.seen_value;
    couplings_.push_back({offset, to_keyframe * products.seen_point});
  }

  // A trace of damping keeps the factor finite for a point whose every observation was hopeless.
  hessian.diagonal().array() += 1e-9;
  const Matrix3 inverse_factor = Matrix3(hessian.llt().matrixL()).inverse();
  gradient = inverse_factor * gradient;
  for (std::size_t i = first; i < couplings_.size(); ++i) {
    Coupling& row = couplings_[i];
    row.block = row.block * inverse_factor.transpose();
    equations.gradient.segment<6>(row.offset).noalias() -= row.block * gradient;
    for (std::size_t j = first; j <= i; ++j) {
      equations.hessian.block<6, 6>(row.offset, couplings_[j].offset).noalias() -=
          row.block * couplings_[j].block.transpose();
    }
  }
  landmarks_.push_back({inverse_factor, gradient, first, couplings_.size()});
}

Vector3 LandmarkElimination::step(std::size_t landmark, const Eigen::VectorXd& keyframe_steps) const {
  const Eliminated& eliminated = landmarks_[landmark];
  Vector3 gradient = eliminated.gradient;
  for (std::size_t i = eliminated.first_coupling; i < eliminated.end_coupling; ++i) {
    gradient += couplings_[i].block.transpose() * keyframe_steps.segment<6>(couplings_[i].offset);
  }
  return -eliminated.inverse_factor.transpose() * gradient;
}

Matrix3 LandmarkElimination::covariance(std::size_t landmark) const {
  return landmarks_[landmark].inverse_factor.transpose() * landmarks_[landmark].inverse_factor;
}

}  // namespace cairn
