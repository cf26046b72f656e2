#include "core/multimap/landmark_terms.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <limits>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

/// The cost of an observation stops growing here, in squared sigmas, so that one behind the camera has a cost too.
constexpr double kLostPointError = 1e6;

/// Sums of weighted products of residuals and derivatives: over a whole landmark,
struct LandmarkSums {
  Matrix3 point_point = Matrix3::Zero();
  Vector3 point_value = Vector3::Zero();
};

/// and over what one keyframe saw of it.
struct KeyframeSums {
  Matrix3 seen_seen = Matrix3::Zero();
  Matrix3 seen_point = Matrix3::Zero();
  Vector3 seen_value = Vector3::Zero();
};

template <int Rows>
void accumulate(const LandmarkResidual<Rows>& residual, double weight, KeyframeSums& keyframe, LandmarkSums& landmark) {
  const Eigen::Matrix<double, Rows, 3> seen = residual.d_seen * weight;
  const Eigen::Matrix<double, Rows, 3> point = residual.d_point * weight;
  keyframe.seen_seen.noalias() += seen.transpose() * residual.d_seen;
  keyframe.seen_point.noalias() += seen.transpose() * residual.d_point;
  keyframe.seen_value.noalias() += seen.transpose() * residual.value;
  landmark.point_point.noalias() += point.transpose() * residual.d_point;
  landmark.point_value.noalias() += point.transpose() * residual.value;
}

/// Each eye's residual in pixels. Where only one sees the point, the second repeats the first.
struct PixelResiduals {
  Vector2 first;
  Vector2 second;
  Matrix23 d_first;  ///< By the point as seen along the body's axes.
  Matrix23 d_second;
};

template <bool WithDerivatives>
bool pixel_residuals(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view,
                     PixelResiduals& pixels) {
  const Vector3 seen = view.rotation.transpose() * point.seen_from(view.position);
  const auto against = [&](const Ray& ray, Matrix23& jacobian) {
    return ray.residual(seen - point.inverse_range * ray.origin, WithDerivatives ? &jacobian : nullptr);
  };
  const auto first = against(observation.first, pixels.d_first);
  const auto second = observation.second ? against(*observation.second, pixels.d_second) : first;
  if (!first || !second) return false;
  pixels.first = *first;
  pixels.second = *second;
  if (WithDerivatives && !observation.second) pixels.d_second = pixels.d_first;
  return true;
}

}  // namespace

Eigen::Matrix<double, 3, 6> d_seen_d_keyframe(const AnchoredPoint& point, const Vector3& pivot) {
  Eigen::Matrix<double, 3, 6> jacobian;
  jacobian.leftCols<3>() = -point.inverse_range * Matrix3::Identity();
  jacobian.rightCols<3>() = skew(point.seen_from(pivot));
  return jacobian;
}

bool observation_residual(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view,
                          const DisparityBias& bias, LandmarkResidual<3>& residual) {
  PixelResiduals pixels;
  if (!pixel_residuals<true>(observation, point, view, pixels)) return false;
  const auto stack = [&](auto& both, const auto& of_first, const auto& of_second) {
    both.template topRows<2>().noalias() = observation.first_whitening * of_first;
    both.template bottomRows<1>().noalias() = observation.disparity_whitening * (of_second - of_first);
  };
  Matrix3 d_body;
  Vector3 d_inverse_range;
  const Ray& second = observation.second ? *observation.second : observation.first;
  stack(residual.value, pixels.first, pixels.second);
  residual.value.z() += observation.d_disparity_d_bias.dot(bias);
  stack(d_body, pixels.d_first, pixels.d_second);
  stack(d_inverse_range, Vector2(-pixels.d_first * observation.first.origin),
        Vector2(-pixels.d_second * second.origin));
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

LandmarkTerms::LandmarkTerms(const WindowState& state, Vector3 pivot) : state_(state), pivot_(std::move(pivot)) {
  for (const KeyframeState& keyframe : state.keyframes) views_.emplace_back(keyframe.T_local_body);
}

void LandmarkTerms::reserve(std::size_t landmarks, std::size_t observations) {
  landmarks_.reserve(landmarks);
  couplings_.reserve(observations);
}

[[gnu::flatten]] double LandmarkTerms::error(const AnchoredPoint& point, const Observation& observation) const {
  PixelResiduals pixels;
  if (!pixel_residuals<false>(observation, point, views_[observation.keyframe], pixels)) {
    return std::numeric_limits<double>::infinity();
  }
  const double disparity = observation.disparity_whitening * (pixels.second - pixels.first) +
                           observation.d_disparity_d_bias.dot(state_.disparity_bias);
  return (observation.first_whitening * pixels.first).squaredNorm() + disparity * disparity;
}

double LandmarkTerms::robust_cost(double squared_error) const {
  const double knee = kRobustSigmas;
  if (squared_error <= knee * knee) return squared_error;
  return knee * (2 * std::sqrt(squared_error < kLostPointError ? squared_error : kLostPointError) - knee);
}

CAIRN_HOT double LandmarkTerms::cost(const AnchoredPoint& point, std::span<const Observation> observations) const {
  const Observation& oldest = observations.front();
  double sum = range_hint_residual(oldest, point, views_[oldest.keyframe], kRangeHintSigma).value.squaredNorm();
  for (const Observation& observation : observations) sum += robust_cost(error(point, observation));
  return sum;
}

CAIRN_HOT void LandmarkTerms::add(const AnchoredPoint& point, std::span<const Observation> observations,
                                  NormalEquations& equations) {
  const Eigen::Matrix<double, 6, 3> to_keyframe = d_seen_d_keyframe(point, pivot_).transpose();
  LandmarkSums sums;
  Eigen::Matrix<double, kDisparityBiasSize, 3> bias_point = Eigen::Matrix<double, kDisparityBiasSize, 3>::Zero();
  auto bias_hessian = equations.hessian.block<kDisparityBiasSize, kDisparityBiasSize>(kDisparityBias, kDisparityBias);
  auto bias_gradient = equations.gradient.segment<kDisparityBiasSize>(kDisparityBias);
  const auto with_bias = [&](Eigen::Index offset) {
    return equations.hessian.block<6, kDisparityBiasSize>(offset, kDisparityBias);
  };
  const std::size_t first = couplings_.size();
  for (const Observation& observation : observations) {
    const Viewpoint& view = views_[observation.keyframe];
    KeyframeSums own;
    if (&observation == &observations.front()) {
      const LandmarkResidual<1> hint = range_hint_residual(observation, point, view, kRangeHintSigma);
      accumulate(hint, 1, own, sums);
      equations.cost += hint.value.squaredNorm();
    }
    LandmarkResidual<3> residual;
    const double error = observation_residual(observation, point, view, state_.disparity_bias, residual)
                             ? residual.value.squaredNorm()
                             : kLostPointError;
    equations.cost += robust_cost(error);
    const Eigen::Index offset = state_.offset(observation.keyframe);
    if (error < kLostPointError) {
      const double weight = std::min(1.0, kRobustSigmas / std::sqrt(error));
      accumulate(residual, weight, own, sums);
      if (&view == &views_.back()) {
        newest_weights_ += weight;
        ++newest_count_;
      }
      const DisparityBias d_bias = observation.d_disparity_d_bias * weight;
      bias_hessian.noalias() += d_bias * observation.d_disparity_d_bias.transpose();
      bias_gradient += d_bias * residual.value.z();
      bias_point.noalias() += d_bias * residual.d_point.row(2);
      with_bias(offset).noalias() += (to_keyframe * residual.d_seen.row(2).transpose()) * d_bias.transpose();
    }
    equations.hessian.block<6, 6>(offset, offset).noalias() += to_keyframe * own.seen_seen * to_keyframe.transpose();
    equations.gradient.segment<6>(offset).noalias() += to_keyframe * own.seen_value;
    couplings_.push_back({offset, to_keyframe * own.seen_point});
  }

  // A trace of damping keeps the factor finite for a point whose every observation was hopeless.
  sums.point_point.diagonal().array() += 1e-9;
  const Matrix3 inverse_factor = Matrix3(sums.point_point.llt().matrixL()).inverse();
  const Vector3 gradient = inverse_factor * sums.point_value;
  bias_point *= inverse_factor.transpose();
  bias_hessian.noalias() -= bias_point * bias_point.transpose();
  bias_gradient.noalias() -= bias_point * gradient;
  for (std::size_t i = first; i < couplings_.size(); ++i) {
    Coupling& row = couplings_[i];
    row.block = row.block * inverse_factor.transpose();
    equations.gradient.segment<6>(row.offset).noalias() -= row.block * gradient;
    with_bias(row.offset).noalias() -= row.block * bias_point.transpose();
    for (std::size_t j = first; j <= i; ++j) {
      equations.hessian.block<6, 6>(row.offset, couplings_[j].offset).noalias() -=
          row.block * couplings_[j].block.transpose();
    }
  }
  landmarks_.push_back({inverse_factor, gradient, bias_point, first, couplings_.size()});
}

Vector3 LandmarkTerms::step(std::size_t landmark, const Eigen::VectorXd& state_step) const {
  const Eliminated& eliminated = landmarks_[landmark];
  const Vector6 carried = state_step.segment<6>(couplings_[eliminated.first_coupling].offset);
  Vector3 gradient = eliminated.gradient +
                     eliminated.bias_coupling.transpose() * state_step.segment<kDisparityBiasSize>(kDisparityBias);
  for (std::size_t i = eliminated.first_coupling + 1; i < eliminated.end_coupling; ++i) {
    gradient += couplings_[i].block.transpose() * (state_step.segment<6>(couplings_[i].offset) - carried);
  }
  return -eliminated.inverse_factor.transpose() * gradient;
}

double LandmarkTerms::own_gain() const {
  double gain = 0;
  for (const Eliminated& eliminated : landmarks_) gain += eliminated.gradient.squaredNorm();
  return gain;
}

Matrix3 LandmarkTerms::covariance(std::size_t landmark) const {
  return landmarks_[landmark].inverse_factor.transpose() * landmarks_[landmark].inverse_factor;
}

}  // namespace cairn
