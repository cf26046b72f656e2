#include "core/experiments/kalman/joint_state.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

namespace cairn {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

BodyState BodyState::stepped(const SmallVector& step) const {
  return {perturbed(T_local_body, step.head<6>()),
          {inertial.velocity + step.segment<3>(kVelocity), inertial.gyro_bias + step.segment<3>(kGyroBias),
           inertial.accel_bias + step.segment<3>(kAccelBias)},
          {learnt.imu_time_offset_s + step[kTimeOffset], learnt.wheel_speed_scale + step[kWheelScales],
           learnt.wheel_turn_scale + step[kWheelScales + 1]}};
}

SmallVector BodyState::step_from(const BodyState& other) const {
  Eigen::Matrix<double, kSize, 1> step;
  step << pose_error(T_local_body, other.T_local_body), inertial.velocity - other.inertial.velocity,
      inertial.gyro_bias - other.inertial.gyro_bias, inertial.accel_bias - other.inertial.accel_bias,
      learnt.imu_time_offset_s - other.learnt.imu_time_offset_s,
      learnt.wheel_speed_scale - other.learnt.wheel_speed_scale,
      learnt.wheel_turn_scale - other.learnt.wheel_turn_scale;
  return step;
}

StateIndices with_run(StateIndices indices, Index first, Index count) {
  for (Index index = first; index < first + count; ++index) indices.push_back(index);
  return indices;
}

JointState::JointState(BodyState body, const SmallMatrix& covariance, bool is_invariant, double scale_sigma)
    : body_(std::move(body)), covariance_(covariance), is_invariant_(is_invariant) {
  grow(1);
  covariance_(kScale, kScale) = scale_sigma * scale_sigma;
}

SmallMatrix JointState::covariance(const StateIndices& indices) const {
  const auto size = std::ssize(indices);
  SmallMatrix part(size, size);
  for (Index column = 0; column < size; ++column) {
    const double share = has_scale() ? covariance_(kScale, indices[column]) / covariance_(kScale, kScale) : 0;
    for (Index row = 0; row < size; ++row)
      part(row, column) = covariance_(indices[row], indices[column]) - covariance_(indices[row], kScale) * share;
  }
  return part;
}

void JointState::predict(const BodyState& next, const LinearModel& model) {
  const MatrixXd transposed = model.slope.transpose();
  MatrixXd columns = MatrixXd(covariance_.leftCols(BodyState::kSize)) * transposed;
  const MatrixXd own = MatrixXd(columns.topRows(BodyState::kSize).transpose()) * transposed;
  columns.topRows(BodyState::kSize) = (own + own.transpose()) / 2 + model.misfit;
  covariance_.leftCols(BodyState::kSize) = columns;
  covariance_.topRows(BodyState::kSize) = columns.transpose();
  body_ = next.stepped(model.mean);
}

void JointState::loosen(const SmallMatrix& noise) { covariance_.topLeftCorner(noise.rows(), noise.cols()) += noise; }

/// How the mean changes as all lengths grow by one share.
VectorXd JointState::stretching() const {
  VectorXd change = VectorXd::Zero(covariance_.rows());
  change.head<3>() = body_.T_local_body.translation;
  change.segment<3>(BodyState::kVelocity) = body_.inertial.velocity;
  for (const auto& anchor : anchors_) change.segment<3>(anchor.offset) = anchor.value.translation;
  for (const auto& [numbers, offset, axis] : landmarks_) change.segment<3>(offset) = -axis * axis.dot(numbers);
  return change;
}

/// Each entry's error gains so much of the scale's.
void JointState::add_scale_error(const VectorXd& gain) {
  const VectorXd shared = covariance_.col(kScale) + gain * (covariance_(kScale, kScale) / 2);
  for (Index column = 0; column < gain.size(); ++column)
    covariance_.col(column) += gain * shared[column] + shared * gain[column];
}

void JointState::discount(const Vector3& way, const Vector3& velocity) {
  if (!has_scale()) return;
  VectorXd gain = VectorXd::Zero(covariance_.rows());
  gain.head<3>() = way;
  gain.segment<3>(BodyState::kVelocity) = velocity;
  add_scale_error(gain);
}

void JointState::rescale(double factor) {
  add_scale_error(-stretching());
  const auto apply = [&](Index offset, const Matrix3& change, Vector3& value) {
    value = change * value;
    covariance_.middleRows<3>(offset) = change.lazyProduct(covariance_.middleRows<3>(offset)).eval();
    covariance_.middleCols<3>(offset) = covariance_.middleCols<3>(offset).lazyProduct(change).eval();
  };
  const Matrix3 longer = Matrix3::Identity() * factor;
  apply(0, longer, body_.T_local_body.translation);
  apply(BodyState::kVelocity, longer, body_.inertial.velocity);
  for (auto& anchor : anchors_) apply(anchor.offset, longer, anchor.value.translation);
  for (auto& [numbers, offset, axis] : landmarks_)
    apply(offset, Matrix3::Identity() + (1 / factor - 1) * axis * axis.transpose(), numbers);
  covariance_.row(kScale) *= factor;
  covariance_.col(kScale) *= factor;
  add_scale_error(stretching());
}

void JointState::move(const VectorXd& step) {
  if (!has_scale()) return shift(step);
  const VectorXd before = stretching();
  shift(step - step[kScale] * before);
  add_scale_error(stretching() - before);
  // The accelerometer is linear in one over the scale. No step more than doubles the scale, or takes nine tenths off.
  rescale(1 / (1 - std::clamp(step[kScale], -9.0, 0.5)));
}

void JointState::shift(const VectorXd& step) {
  body_ = body_.stepped(step.head(BodyState::kSize));
  for (auto& anchor : anchors_) anchor.value = perturbed(anchor.value, step.segment<6>(anchor.offset));
  for (auto& landmark : landmarks_) landmark.value += step.segment<3>(landmark.offset);
  if (!is_invariant_) return;

  // A turn of the whole map now swings each vector by its new length.
  const auto carry = [&](Index vector, Index turn) {
    const Matrix3 swing = -skew(step.segment<3>(vector));
    covariance_.middleRows<3>(vector) += swing.lazyProduct(covariance_.middleRows<3>(turn));
    covariance_.middleCols<3>(vector) += covariance_.middleCols<3>(turn).lazyProduct(swing.transpose());
  };
  carry(0, 3);
  carry(BodyState::kVelocity, 3);
  for (const auto& anchor : anchors_) carry(anchor.offset, anchor.offset + 3);
}

void JointState::look_from(const Pose& T_local_body) {
  VectorXd step = VectorXd::Zero(covariance_.rows());
  step.head<6>() = pose_error(T_local_body, body_.T_local_body);
  to_prior_ -= step.head<6>();
  move(step);
}

bool JointState::update(std::span<Measurement> measurements, double gate, std::size_t least) {
  const Index size = covariance_.rows();
  VectorXd step = VectorXd::Zero(size);
  step.head<6>() = to_prior_;
  // The covariance so far is the prior's less gains * gains^T, which is formed only once, at the end.
  MatrixXd gains(size, 3 * std::ssize(measurements));
  Index used = 0;
  std::size_t accepted = 0;
  Eigen::Matrix<double, Eigen::Dynamic, 3> cross(size, 3);
  Eigen::Matrix<double, 3, Eigen::Dynamic> earlier;
  for (auto& [indices, model, is_accepted] : measurements) {
    Vector3 residual = model.mean;
    cross.setZero();
    earlier.setZero(3, used);
    for (Index entry = 0; entry < std::ssize(indices); ++entry) {
      const Vector3 slope = model.slope.col(entry);
      residual += slope * step[indices[entry]];
      cross.noalias() += covariance_.col(indices[entry]) * slope.transpose();
      earlier.noalias() += slope * gains.row(indices[entry]).head(used);
    }
    const Index rows = model.slope.row(2).isZero(0) ? 2 : 3;
    for (Index row = 0; row < rows && used > 0; ++row)
      cross.col(row).noalias() -= gains.leftCols(used) * earlier.row(row).transpose();
    Matrix3 spread = Matrix3::Identity() + Matrix3(model.misfit);
    for (Index entry = 0; entry < std::ssize(indices); ++entry)
      spread += Vector3(model.slope.col(entry)) * cross.row(indices[entry]);
    const Eigen::LLT<Matrix3> factor(spread);
    const Matrix3 whiten = Matrix3(factor.matrixL()).inverse();
    is_accepted = factor.info() == Eigen::Success && (whiten * residual).squaredNorm() < gate;
    if (!is_accepted) continue;
    gains.middleCols<3>(used) = cross.lazyProduct(whiten.transpose());
    step -= gains.middleCols<3>(used).lazyProduct(Vector3(whiten * residual));
    used += rows;
    ++accepted;
  }
  if (accepted < least) return false;
  if (used > 0) covariance_.selfadjointView<Eigen::Lower>().rankUpdate(gains.leftCols(used), -1);
  covariance_.triangularView<Eigen::StrictlyUpper>() = covariance_.transpose();
  to_prior_.setZero();
  move(step);
  return true;
}

void JointState::grow(Index count) {
  covariance_.conservativeResizeLike(MatrixXd::Zero(covariance_.rows() + count, covariance_.cols() + count));
}

void JointState::add_anchor() {
  anchors_.push_back({body_.T_local_body, covariance_.rows()});
  grow(6);
  covariance_.bottomRows<6>() = covariance_.topRows<6>();
  covariance_.rightCols<6>() = covariance_.leftCols<6>();
}

void JointState::add_landmarks(std::span<const LinearModel> models) {
  Index offset = covariance_.rows();
  grow(3 * std::ssize(models));
  for (const LinearModel& model : models) {
    const Eigen::Matrix<double, 3, 6> slope = model.slope;
    covariance_.middleRows<3>(offset) = slope.lazyProduct(covariance_.topRows<6>());
    covariance_.middleCols<3>(offset) = covariance_.leftCols<6>().lazyProduct(slope.transpose());
    covariance_.block<3, 3>(offset, offset) = slope * pose().covariance * slope.transpose() + Matrix3(model.misfit);
    landmarks_.push_back({model.mean, offset, Vector3(model.mean).normalized()});
    offset += 3;
  }
  if (!has_scale()) return;
  // Their ranges were guessed from the scene's, and are as wrong as that.
  VectorXd gain = stretching();
  gain.head(offset - 3 * std::ssize(models)).setZero();
  add_scale_error(gain);
}

void JointState::keep(const std::vector<bool>& anchors, const std::vector<bool>& landmarks) {
  StateIndices kept = with_run({}, 0, kScale + 1);
  const auto sift = [&](auto& blocks, const std::vector<bool>& flags, Index size) {
    std::size_t count = 0;
    for (std::size_t index = 0; index < blocks.size(); ++index) {
      if (!flags[index]) continue;
      kept = with_run(std::move(kept), blocks[index].offset, size);
      blocks[count++] = {blocks[index].value, std::ssize(kept) - size, blocks[index].axis};
    }
    blocks.resize(count);
  };
  sift(anchors_, anchors, 6);
  sift(landmarks_, landmarks, 3);
  MatrixXd smaller(kept.size(), kept.size());
  for (Index column = 0; column < smaller.cols(); ++column) {
    for (Index row = 0; row < smaller.rows(); ++row) smaller(row, column) = covariance_(kept[row], kept[column]);
  }
  covariance_ = std::move(smaller);
}

}  // namespace cairn
