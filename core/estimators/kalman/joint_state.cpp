#include "core/estimators/kalman/joint_state.hpp"

#include <Eigen/Cholesky>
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

JointState::JointState(BodyState body, const SmallMatrix& covariance, bool is_invariant)
    : body_(std::move(body)), covariance_(covariance), is_invariant_(is_invariant) {}

SmallMatrix JointState::covariance(const StateIndices& indices) const {
  const auto size = std::ssize(indices);
  SmallMatrix part(size, size);
  for (Index column = 0; column < size; ++column) {
    for (Index row = 0; row < size; ++row) part(row, column) = covariance_(indices[row], indices[column]);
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

void JointState::move(const VectorXd& step) {
  body_ = body_.stepped(step.head(BodyState::kSize));
  for (auto& [pose, offset] : anchors_) pose = perturbed(pose, step.segment<6>(offset));
  for (auto& [numbers, offset] : landmarks_) numbers += step.segment<3>(offset);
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
    landmarks_.push_back({model.mean, offset});
    offset += 3;
  }
}

void JointState::keep(const std::vector<bool>& anchors, const std::vector<bool>& landmarks) {
  StateIndices kept = with_run({}, 0, BodyState::kSize);
  const auto sift = [&](auto& blocks, const std::vector<bool>& flags, Index size) {
    std::size_t count = 0;
    for (std::size_t index = 0; index < blocks.size(); ++index) {
      if (!flags[index]) continue;
      kept = with_run(std::move(kept), blocks[index].offset, size);
      blocks[count++] = {blocks[index].value, std::ssize(kept) - size};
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
