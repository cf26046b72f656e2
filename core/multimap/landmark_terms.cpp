#include "core/multimap/landmark_terms.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

/// The cost of an observation stops growing here, so that one behind the camera has a cost too.
constexpr double kLostPointSigmas = 1e3;

using RigRows = Eigen::Matrix<double, kCameraParameters, 3>;

/// Adds `left * right` to `sum`, whose columns are contiguous. Eigen's vectors are fixed at two lanes when it is
/// compiled; the compiler's own are as wide as each version of a `CAIRN_HOT` function allows.
template <typename Sum, int Inner, typename Right>
void add_product(Sum&& sum, const Eigen::Matrix<double, kCameraParameters, Inner>& left, const Right& right) {
  constexpr int kLanes = 4;
  static_assert(kCameraParameters % kLanes == 0);
  using Lanes [[gnu::vector_size(kLanes * sizeof(double))]] = double;
  for (int row = 0; row < kCameraParameters; row += kLanes) {
    for (int column = 0; column < Right::ColsAtCompileTime; ++column) {
      Lanes total;
      std::memcpy(&total, &sum.coeffRef(row, column), sizeof total);
#pragma GCC unroll 4
      for (int inner = 0; inner < Inner; ++inner) {
        Lanes part;
        std::memcpy(&part, &left.coeffRef(row, inner), sizeof part);
        total += part * right.coeff(inner, column);
      }
      std::memcpy(&sum.coeffRef(row, column), &total, sizeof total);
    }
  }
}

double huber_cost(double squared_error) {
  if (squared_error <= kRobustSigmas * kRobustSigmas) return squared_error;
  return kRobustSigmas * (2 * std::min(kLostPointSigmas, std::sqrt(squared_error)) - kRobustSigmas);
}

double huber_weight(double squared_error) {
  return squared_error <= kRobustSigmas * kRobustSigmas ? 1 : kRobustSigmas / std::sqrt(squared_error);
}

/// The distance across the curve tells of the rig and not of the patch, so it is judged by itself.
double robust_cost(const Eigen::Vector4d& error, double strictness) {
  return huber_cost(error.head<3>().squaredNorm() * strictness) / strictness + huber_cost(error.w() * error.w());
}

/// Scales each row by the root of its robust weight. Returns the weight of the first three.
double apply_robust_weights(ObservationResidual& residual, double strictness) {
  const double weight = huber_weight(residual.value.head<3>().squaredNorm() * strictness);
  const double across = huber_weight(residual.value.w() * residual.value.w());
  if (weight == 1 && across == 1) return 1;
  const Eigen::DiagonalMatrix<double, 4> roots(Eigen::Vector4d(weight, weight, weight, across).cwiseSqrt());
  residual.value = roots * residual.value;
  residual.d_seen = roots * residual.d_seen;
  residual.d_point = roots * residual.d_point;
  residual.d_rig = residual.d_rig * roots;
  return weight;
}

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
void accumulate(const LandmarkResidual<Rows>& residual, KeyframeSums& keyframe, LandmarkSums& landmark) {
  keyframe.seen_seen.noalias() += residual.d_seen.transpose() * residual.d_seen;
  keyframe.seen_point.noalias() += residual.d_seen.transpose() * residual.d_point;
  keyframe.seen_value.noalias() += residual.d_seen.transpose() * residual.value;
  landmark.point_point.noalias() += residual.d_point.transpose() * residual.d_point;
  landmark.point_value.noalias() += residual.d_point.transpose() * residual.value;
}

/// `slopes` is null, or takes those of each eye.
std::optional<Eigen::Vector4d> pixel_errors(const Observation& observation, const AnchoredPoint& point,
                                            const Viewpoint& view, const Vector6& twist, const LearntRig& cameras,
                                            PixelSlopes* slopes) {
  const Vector3 seen = view.rotation.transpose() * point.seen_from(view.position);
  const auto first = cameras.project(observation.eye, seen, point.inverse_range, twist, observation.first.y(), slopes);
  if (!first) return std::nullopt;
  const Vector2 error = *first - observation.first.cast<double>();
  Eigen::Vector4d errors;
  errors << observation.first_whitening * error, Vector2::Zero();
  if (const auto& pixel = observation.second) {
    const auto second =
        cameras.project(kRight, seen, point.inverse_range, twist, pixel->y(), slopes == nullptr ? nullptr : slopes + 1);
    if (!second) return std::nullopt;
    errors.tail<2>() = observation.stereo_whitening * (*second - pixel->cast<double>() - error);
  }
  return errors.squaredNorm() < kLostPointSigmas * kLostPointSigmas ? std::optional(errors) : std::nullopt;
}

}  // namespace

Eigen::Matrix<double, 3, 6> d_seen_d_keyframe(const AnchoredPoint& point, const Vector3& pivot) {
  Eigen::Matrix<double, 3, 6> jacobian;
  jacobian.leftCols<3>() = -point.inverse_range * Matrix3::Identity();
  jacobian.rightCols<3>() = skew(point.seen_from(pivot));
  return jacobian;
}

bool observation_residual(const Observation& observation, const AnchoredPoint& point, const Viewpoint& view,
                          const Vector6& twist, const LearntRig& cameras, ObservationResidual& residual) {
  std::array<PixelSlopes, 2> slopes;
  const auto errors = pixel_errors(observation, point, view, twist, cameras, slopes.data());
  if (!errors) return false;
  const PixelSlopes& first = slopes[0];
  const PixelSlopes& second = observation.second ? slopes[1] : first;
  const auto stack = [&](auto&& both, const auto& of_first, const auto& of_second) {
    both.template topRows<2>().noalias() = observation.first_whitening.lazyProduct(of_first);
    both.template bottomRows<2>().noalias() = observation.stereo_whitening.lazyProduct(of_second - of_first);
  };
  Eigen::Matrix<double, 4, 3> d_body;
  Eigen::Vector4d d_inverse_range;
  residual.value = *errors;
  stack(d_body, first.d_seen, second.d_seen);
  stack(d_inverse_range, first.d_inverse_range, second.d_inverse_range);
  residual.d_rig.leftCols<2>() = first.d_rig.lazyProduct(observation.first_whitening.transpose());
  residual.d_rig.rightCols<2>() = (second.d_rig - first.d_rig).lazyProduct(observation.stereo_whitening.transpose());
  residual.d_seen.noalias() = d_body * view.rotation.transpose();
  d_inverse_range.noalias() += residual.d_seen * (point.anchor - view.position - point.direction);
  residual.d_point = residual.d_seen + d_inverse_range * point.direction.transpose();
  return true;
}

LandmarkResidual<1> range_hint_residual(const Observation& observation, const AnchoredPoint& point,
                                        const Viewpoint& view, double sigma) {
  const Vector3 eye = view.position + view.rotation * observation.guess.anchor;
  const Vector3 seen = point.seen_from(eye);
  const double length = std::max(seen.norm(), 1e-6);
  LandmarkResidual<1> residual;
  residual.value(0) = (point.inverse_range / length - observation.guess.inverse_range) / sigma;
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

CAIRN_FLAT Eigen::Vector4d LandmarkTerms::error(const AnchoredPoint& point, const Observation& observation) const {
  return pixel_errors(observation, point, views_[observation.keyframe], state_.keyframes[observation.keyframe].twist,
                      state_.cameras, nullptr)
      .value_or(Eigen::Vector4d::UnitX() * kLostPointSigmas);
}

CAIRN_HOT double LandmarkTerms::cost(const AnchoredPoint& point, std::span<const Observation> observations) const {
  const Observation& oldest = observations.front();
  double sum = range_hint_residual(oldest, point, views_[oldest.keyframe], kRangeHintSigma).value.squaredNorm();
  for (const Observation& observation : observations)
    sum += robust_cost(error(point, observation), observation.strictness);
  return sum;
}

CAIRN_HOT void LandmarkTerms::add(const AnchoredPoint& point, std::span<const Observation> observations,
                                  NormalEquations& equations) {
  const Eigen::Matrix<double, 6, 3> to_keyframe = d_seen_d_keyframe(point, pivot_).transpose();
  LandmarkSums sums;
  const bool has_rig = state_.rig_size > 0;
  const Eigen::Index rig = state_.rig_offset();
  RigRows rig_point = RigRows::Zero();
  const auto rig_rig = [&] { return equations.hessian.block<kCameraParameters, kCameraParameters>(rig, rig); };
  const auto rig_value = [&] { return equations.gradient.segment<kCameraParameters>(rig); };
  const auto with_rig = [&](Eigen::Index offset) { return equations.hessian.block<kCameraParameters, 6>(rig, offset); };
  const std::size_t first = couplings_.size();
  for (const Observation& observation : observations) {
    const Viewpoint& view = views_[observation.keyframe];
    KeyframeSums own;
    if (&observation == &observations.front()) {
      const LandmarkResidual<1> hint = range_hint_residual(observation, point, view, kRangeHintSigma);
      accumulate(hint, own, sums);
      equations.cost += hint.value.squaredNorm();
    }
    const Eigen::Index offset = state_.offset(observation.keyframe);
    if (ObservationResidual residual; observation_residual(
            observation, point, view, state_.keyframes[observation.keyframe].twist, state_.cameras, residual)) {
      equations.cost += robust_cost(residual.value, observation.strictness);
      const double weight = apply_robust_weights(residual, observation.strictness);
      accumulate(residual, own, sums);
      if (&view == &views_.back()) {
        newest_weights_ += weight;
        ++newest_count_;
      }
      if (has_rig) {
        RigRows rig_seen = RigRows::Zero();
        add_product(rig_seen, residual.d_rig, residual.d_seen);
        add_product(with_rig(offset), rig_seen, to_keyframe.transpose());
        add_product(rig_rig(), residual.d_rig, residual.d_rig.transpose());
        add_product(rig_value(), residual.d_rig, residual.value);
        add_product(rig_point, residual.d_rig, residual.d_point);
      }
    } else {
      equations.cost += robust_cost(Eigen::Vector4d::UnitX() * kLostPointSigmas, observation.strictness);
    }
    equations.hessian.block<6, 6>(offset, offset).noalias() += to_keyframe * own.seen_seen * to_keyframe.transpose();
    equations.gradient.segment<6>(offset).noalias() += to_keyframe * own.seen_value;
    couplings_.push_back({offset, to_keyframe * own.seen_point});
  }

  // A trace of damping keeps the factor finite for a point whose every observation was hopeless.
  sums.point_point.diagonal().array() += 1e-9;
  const Matrix3 inverse_factor = Matrix3(sums.point_point.llt().matrixL()).inverse();
  const Vector3 gradient = inverse_factor * sums.point_value;
  rig_point = RigRows(rig_point.lazyProduct(inverse_factor.transpose()));
  if (has_rig) {
    add_product(rig_rig(), rig_point, -rig_point.transpose());
    add_product(rig_value(), rig_point, -gradient);
  }
  for (std::size_t i = first; i < couplings_.size(); ++i) {
    Coupling& row = couplings_[i];
    row.block = row.block * inverse_factor.transpose();
    equations.gradient.segment<6>(row.offset).noalias() -= row.block * gradient;
    if (has_rig) add_product(with_rig(row.offset), rig_point, -row.block.transpose());
    for (std::size_t j = first; j <= i; ++j) {
      equations.hessian.block<6, 6>(row.offset, couplings_[j].offset).noalias() -=
          row.block * couplings_[j].block.transpose();
    }
  }
  landmarks_.push_back({inverse_factor, gradient, rig_point, first, couplings_.size()});
}

Vector3 LandmarkTerms::step(std::size_t landmark, const Eigen::VectorXd& state_step) const {
  const Eliminated& eliminated = landmarks_[landmark];
  const Vector6 carried = state_step.segment<6>(couplings_[eliminated.first_coupling].offset);
  Vector3 gradient = eliminated.gradient;
  if (state_.rig_size > 0)
    gradient +=
        eliminated.rig_coupling.transpose().lazyProduct(state_step.segment<kCameraParameters>(state_.rig_offset()));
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
