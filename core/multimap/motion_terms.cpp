#include "core/multimap/motion_terms.hpp"

#include <array>
#include <cmath>

namespace cairn {
namespace {

constexpr int kBefore = MotionResidual<6>::kBefore;
constexpr int kAfter = MotionResidual<6>::kAfter;
constexpr int kRig = MotionResidual<6>::kRig;
constexpr int kColumns = MotionResidual<6>::kColumns;

/// What a fault may have done to the biases of the gyro and of the accelerometer.
constexpr std::array kBiasJumpSigmas{kGyroBiasSigma, 0.5};

/// The sum of a link's terms, before it is spread over the window's equations.
struct LinkEquations {
  Eigen::Matrix<double, kColumns, kColumns> hessian = Eigen::Matrix<double, kColumns, kColumns>::Zero();
  Eigen::Matrix<double, kColumns, 1> gradient = Eigen::Matrix<double, kColumns, 1>::Zero();

  template <int Rows>
  void add(const MotionResidual<Rows>& residual, const Eigen::Matrix<double, Rows, Rows>& information) {
    const Eigen::Matrix<double, Rows, kColumns> weighted = information.lazyProduct(residual.jacobian);
    const Eigen::Matrix<double, kColumns, Rows> across = weighted.transpose();
    for (int column = 0; column < kColumns; ++column) {
      for (int row = 0; row < Rows; ++row) {
        // Most derivatives are zero.
        if (const double factor = residual.jacobian(row, column); factor != 0)
          hessian.col(column) += across.col(row) * factor;
      }
    }
    gradient += weighted.transpose().lazyProduct(residual.value);
  }
};

/// What motion the estimate has at rest is the readings' own noise. Taken for real, it would pull on their gains.
void leave_out_motion_of_rest(const ImuDelta& delta, const KeyframePair& pair, MotionResidual<15>& residual) {
  const Pose motion = pair.before.T_local_body.inverse() * pair.after.T_local_body;
  const Quaternion to_before = pair.before.T_local_body.rotation.conjugate();
  const Vector3 velocity = to_before * pair.before.inertial.velocity;
  residual.jacobian.block<3, 3>(0, kRig + kAccelGain).diagonal() += motion.translation - velocity * delta.duration_s;
  residual.jacobian.block<3, 6>(3, kRig + kGyroGain) += d_gyro_gain(rotation_log(motion.rotation));
  residual.jacobian.block<3, 3>(6, kRig + kAccelGain).diagonal() += to_before * pair.after.inertial.velocity - velocity;
}

}  // namespace

MotionResidual<6> pose_residual(const Pose& T_previous_body, const KeyframePair& pair) {
  MotionResidual<6> residual;
  residual.value = pose_error(pair.before.T_local_body.inverse() * pair.after.T_local_body, T_previous_body);
  const Matrix3 to_before = pair.before.T_local_body.rotation.conjugate().toRotationMatrix();
  residual.jacobian.block<3, 3>(0, kAfter) = to_before;
  residual.jacobian.block<3, 3>(0, kAfter + 3) = -to_before * skew(pair.after.T_local_body.translation - pair.pivot);
  residual.jacobian.block<3, 3>(3, kAfter + 3) = rotation_left_jacobian_inverse(residual.value.tail<3>()) * to_before;
  residual.jacobian.middleCols<6>(kBefore) = -residual.jacobian.middleCols<6>(kAfter);
  return residual;
}

MotionResidual<15> imu_residual(const ImuDelta& delta, const ImuCalibration& imu, const KeyframePair& pair) {
  const InertialState& before = pair.before.inertial;
  const InertialState& after = pair.after.inertial;
  const Matrix3 to_before = pair.before.T_local_body.rotation.conjugate().toRotationMatrix();
  const Vector3 start = pair.before.T_local_body * imu.T_body_imu.translation;
  const Vector3 end = pair.after.T_local_body * imu.T_body_imu.translation;
  const double dt = delta.duration_s;
  const Vector3 fallen = delta.fall();

  Eigen::Matrix<double, 7, 1> change;
  change << before.gyro_bias, before.accel_bias, pair.learnt.imu_time_offset_s;
  RigVector rig_change = pair.learnt.rig;
  rig_change.tail<kImuParameters>() -= delta.rig_at;
  const Eigen::Matrix<double, 9, 1> correction = delta.jacobian.lazyProduct(change - delta.integrated_at) +
                                                 delta.d_rig.lazyProduct(rig_change.tail<kImuParameters>());
  const Quaternion measured_turn = rotation_exp(correction.segment<3>(3)) * delta.rotation;
  const Vector3 turn_error = rotation_log(pair.before.T_local_body.rotation.conjugate() *
                                          pair.after.T_local_body.rotation * measured_turn.conjugate());
  MotionResidual<15> residual;
  residual.value << to_before * (end - start - (before.velocity + delta.mean_fall()) * dt) - delta.position -
                        correction.head<3>(),
      turn_error, to_before * (after.velocity - before.velocity - fallen) - delta.velocity - correction.tail<3>(),
      after.gyro_bias - before.gyro_bias, after.accel_bias - before.accel_bias;

  const auto block = [&](int row, int column) { return residual.jacobian.block<3, 3>(row, column); };
  block(0, kBefore) = -to_before;
  block(0, kBefore + 3) = to_before * skew(end - pair.pivot - delta.mean_fall() * dt);
  block(0, kBefore + 6) = -to_before * dt;
  block(0, kAfter) = to_before;
  block(0, kAfter + 3) = -to_before * skew(end - pair.pivot);
  block(3, kAfter + 3) = rotation_left_jacobian_inverse(turn_error) * to_before;
  block(3, kBefore + 3) = -block(3, kAfter + 3);
  block(6, kBefore + 3) = to_before * skew(after.velocity - fallen);
  block(6, kBefore + 6) = -to_before;
  block(6, kAfter + 3) = -to_before * skew(after.velocity);
  block(6, kAfter + 6) = to_before;

  Eigen::Matrix<double, 9, 7> d_change = -delta.jacobian;
  const Matrix3 d_turn = rotation_left_jacobian_inverse(-turn_error) * rotation_left_jacobian(correction.segment<3>(3));
  d_change.middleRows<3>(3) = -d_turn * delta.jacobian.middleRows<3>(3);
  residual.jacobian.block<9, 6>(0, kBefore + 9) = d_change.leftCols<6>();
  residual.jacobian.block<9, 1>(0, kTimeOffset) = d_change.col(6);
  residual.jacobian.block<6, 6>(9, kBefore + 9) = -Matrix6::Identity();
  residual.jacobian.block<6, 6>(9, kAfter + 9) = Matrix6::Identity();
  residual.jacobian.block<9, kImuParameters>(0, kRig + kImuTurn) = -delta.d_rig;
  residual.jacobian.block<3, kImuParameters>(3, kRig + kImuTurn) = -d_turn.lazyProduct(delta.d_rig.middleRows<3>(3));

  // The noise and the biases are those of the readings, so all else is taken back through the change of the gains.
  // Otherwise some gain would always seem to fit the noise better, and a halt would move towards it.
  const auto d_biases = delta.jacobian.leftCols<6>();
  const Eigen::Matrix<double, 9, 1> by_biases = d_biases.lazyProduct((change - delta.integrated_at).head<6>());
  for (const int row : {0, 3, 6}) {
    const Matrix3 gained = row == 3 ? gyro_gain_error(rig_change) : accel_gain_error(rig_change);
    const Vector3 error = residual.value.segment<3>(row) + by_biases.segment<3>(row);
    residual.value.segment<3>(row) -= gained * error;
    residual.jacobian.middleRows<3>(row) -= gained.lazyProduct(residual.jacobian.middleRows<3>(row)).eval();
    residual.jacobian.block<3, 6>(row, kBefore + 9) -= gained.lazyProduct(d_biases.middleRows<3>(row));
    if (row == 3) residual.jacobian.block<3, 6>(row, kRig + kGyroGain) -= d_gyro_gain(error);
    if (row != 3) residual.jacobian.block<3, 3>(row, kRig + kAccelGain).diagonal() -= error;
  }
  return residual;
}

Eigen::Matrix<double, 15, 15> imu_information(const MotionLink& link, const ImuCalibration& imu) {
  const double duration_s = to_seconds(link.to - link.from);
  Eigen::Matrix<double, 15, 15> information = Eigen::Matrix<double, 15, 15>::Zero();
  information.topLeftCorner<9, 9>() = link.imu_information;
  const std::array walks{imu.gyro_walk, imu.accel_walk};
  for (const int part : {0, 1}) {
    const double jump = link.imu && link.imu->resumes[part] ? kBiasJumpSigmas[part] : 0;
    information.diagonal()
        .segment<3>(9 + 3 * part)
        .setConstant(1 / (walks[part] * walks[part] * duration_s + jump * jump));
  }
  return information;
}

MotionResidual<6> wheel_residual(const WheelDelta& delta, const WheelCalibration& wheels, const KeyframePair& pair) {
  const Pose T_body_wheels = wheel_mounting(wheels, pair.learnt.rig);
  const KeyframeState before{pair.before.T_local_body * T_body_wheels, {}};
  const KeyframeState after{pair.after.T_local_body * T_body_wheels, {}};
  MotionResidual<6> residual = pose_residual({}, {before, after, pair.learnt, pair.pivot});

  // The way is turned to the axes that the wheel frame had half way.
  const Vector3 half_turn = -residual.value.tail<3>() / 2;
  const Matrix3 to_middle = rotation_exp(half_turn).toRotationMatrix();
  const Vector3 chord = to_middle * residual.value.head<3>();
  Matrix6 d_motion = Matrix6::Identity();
  d_motion.topLeftCorner<3, 3>() = to_middle;
  d_motion.topRightCorner<3, 3>() = skew(chord) * rotation_left_jacobian(half_turn) / 2;
  residual.jacobian.middleCols<6>(kAfter) = d_motion * Matrix6(residual.jacobian.middleCols<6>(kAfter));
  residual.jacobian.middleCols<6>(kBefore) = -residual.jacobian.middleCols<6>(kAfter);

  const Eigen::Matrix<double, 3, 2> d_mounting =
      rotation_left_jacobian({0, -pair.learnt.rig[kWheelTurn], -pair.learnt.rig[kWheelTurn + 1]}).rightCols<2>();
  residual.jacobian.block<3, 2>(0, kRig + kWheelTurn) = skew(chord) * d_mounting;
  residual.jacobian.block<3, 2>(3, kRig + kWheelTurn) = skew(residual.value.tail<3>()) * d_mounting;

  residual.value.head<3>() = chord - pair.learnt.wheel_speed_scale * delta.chord;
  // The noise is that of the reading. Were the reading scaled instead, a straight drive would shrink the scale.
  const double turn = residual.value[5] / pair.learnt.wheel_turn_scale;
  residual.value[5] = turn - delta.yaw;
  residual.jacobian.row(5) /= pair.learnt.wheel_turn_scale;
  residual.jacobian.block<3, 1>(0, kWheelScales) = -delta.chord;
  residual.jacobian(5, kWheelScales + 1) = -turn / pair.learnt.wheel_turn_scale;
  return residual;
}

void add_motion_terms(const MotionLink& link, const MotionSensors& sensors, const WindowState& state, std::size_t index,
                      const Vector3& pivot, NormalEquations& equations) {
  const KeyframePair pair{state.keyframes[index - 1], state.keyframes[index], state.learnt, pivot};
  LinkEquations sum;
  const MotionResidual<6> pose = pose_residual(link.T_previous_body, pair);
  sum.add(pose, link.information);
  equations.cost += pose.value.dot(link.information * pose.value);
  if (link.imu) {
    MotionResidual<15> imu = imu_residual(*link.imu, sensors.imu, pair);
    if (link.is_at_rest) leave_out_motion_of_rest(*link.imu, pair, imu);
    const Eigen::Matrix<double, 15, 15> information = imu_information(link, sensors.imu);
    sum.add(imu, information);
    equations.cost += imu.value.dot(information.lazyProduct(imu.value));
  }
  if (link.wheels) {
    const MotionResidual<6> wheels = wheel_residual(*link.wheels, sensors.wheels, pair);
    const Eigen::Array<double, 6, 1> variance = link.wheels->sigma.array().square();
    const Eigen::Array<double, 6, 1> discount =
        1 + wheels.value.array().square() / (variance * (kSlipSigmas * kSlipSigmas));
    sum.add(wheels, Matrix6((variance * discount).inverse().matrix().asDiagonal()));
    equations.cost += kSlipSigmas * kSlipSigmas * std::log(discount.prod());
  }

  const std::array<Eigen::Index, 4> sources{0, kBefore, kAfter, kRig + kWheelTurn};
  const std::array<Eigen::Index, 4> targets{0, state.offset(index - 1), state.offset(index),
                                            state.rig_offset() + kWheelTurn};
  const std::array<Eigen::Index, 4> sizes{kCalibrationSize, state.state_size, state.state_size,
                                          state.rig_size - kWheelTurn};
  for (std::size_t row = 0; row < sizes.size() && sizes[row] > 0; ++row) {
    equations.gradient.segment(targets[row], sizes[row]) += sum.gradient.segment(sources[row], sizes[row]);
    for (std::size_t column = 0; column <= row; ++column) {
      equations.hessian.block(targets[row], targets[column], sizes[row], sizes[column]) +=
          sum.hessian.block(sources[row], sources[column], sizes[row], sizes[column]);
    }
  }
}

}  // namespace cairn
