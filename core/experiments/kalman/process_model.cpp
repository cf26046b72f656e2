#include "core/experiments/kalman/process_model.hpp"

#include "core/motion/imu_preintegration.hpp"
#include "core/multimap/motion_terms.hpp"

namespace cairn {
namespace {

/// Wheels that are further from the IMU than this, in squared sigmas, are slipping.
constexpr double kSlipGate = 16;

/// A change of velocity within this many sigmas of the accelerometer's noise is no acceleration.
constexpr double kFeltSigmas = 3;

using Vector9 = Eigen::Matrix<double, 9, 1>;
using Matrix9 = Eigen::Matrix<double, 9, 9>;

BodyState carried_by_imu(BodyState body, ImuDelta delta, const ImuCalibration& imu) {
  Eigen::Matrix<double, 7, 1> values;
  values << body.inertial.gyro_bias, body.inertial.accel_bias, body.learnt.imu_time_offset_s;
  const Vector9 change = delta.jacobian.lazyProduct(values - delta.integrated_at);
  delta.position += change.head<3>();
  delta.rotation = rotation_exp(change.segment<3>(3)) * delta.rotation;
  delta.velocity += change.tail<3>();
  body.T_local_body = propagate(body.T_local_body, body.inertial, delta, imu);
  return body;
}

/// Of the pose and the velocity, along the axes of `local`.
Matrix9 noise_of(const ImuDelta& delta, const Quaternion& attitude, const ImuCalibration& imu) {
  Matrix9 to_local = Matrix9::Zero();
  for (const int part : {0, 3, 6}) to_local.block<3, 3>(part, part) = attitude.toRotationMatrix();
  to_local.block<3, 3>(0, 3) = attitude.toRotationMatrix() * skew(delta.rotation * imu.T_body_imu.translation);
  return Matrix9(to_local.lazyProduct(delta.covariance)).lazyProduct(to_local.transpose());
}

}  // namespace

LinearModel linearise(const StepFunction& function, const JointState& state, const StateIndices& indices,
                      bool is_unscented) {
  return is_unscented ? unscented_model(function, state.covariance(indices))
                      : tangent_model(function, std::ssize(indices));
}

ProcessModel::ProcessModel(const EstimatorSettings& settings, bool is_unscented)
    : imu_(settings.imu.value_or(ImuCalibration{})),
      wheels_(settings.wheels.value_or(WheelCalibration{})),
      is_unscented_(is_unscented) {}

JointState ProcessModel::start(const UncertainPose& T_local_body, double speed_sigma, bool is_invariant,
                               double scale_sigma) const {
  Eigen::Matrix<double, BodyState::kSize, 1> sigmas;
  sigmas << Vector6::Zero(), Vector3::Constant(speed_sigma), Vector3::Constant(kGyroBiasSigma),
      Vector3::Constant(kAccelBiasSigma), Vector3(kCalibrationSigma.data());
  SmallMatrix covariance = sigmas.cwiseAbs2().asDiagonal();
  covariance.topLeftCorner<6, 6>() = T_local_body.covariance;
  return {{T_local_body.pose, {}, {.imu_time_offset_s = imu_.time_offset_s}}, covariance, is_invariant, scale_sigma};
}

void ProcessModel::weigh_wheels(const WheelDelta& wheels, const std::function<BodyState(const BodyState&)>& moved,
                                JointState& state) const {
  const auto residual = [&](const SmallVector& step) -> SmallVector {
    const BodyState body = state.body().stepped(step);
    const Pose way =
        (body.T_local_body * wheels_.T_body_wheels).inverse() * moved(body).T_local_body * wheels_.T_body_wheels;
    const Vector3 chord = rotation_exp(rotation_log(way.rotation) / -2) * way.translation;
    return (chord - wheels.chord * body.learnt.wheel_speed_scale).cwiseQuotient(wheels.sigma.head<3>());
  };
  const StateIndices indices = with_run({}, 0, BodyState::kSize);
  Measurement measurement{indices, linearise(residual, state, indices, is_unscented_)};
  state.update({&measurement, 1}, kSlipGate, 1);
}

UncertainPose ProcessModel::predict(const ExpectedMotion& motion, JointState& state) const {
  const double dt = motion.duration_s();
  const BodyState& body = state.body();
  std::function<BodyState(const BodyState&)> moved;
  Matrix9 noise = Matrix9::Zero();
  Matrix6 added = Matrix6::Zero();
  const ImuDelta delta =
      preintegrate(motion.imu_samples, motion.from, motion.to, body.inertial, body.learnt.imu_time_offset_s, imu_);
  if (delta.is_measured) {
    moved = [&](const BodyState& before) { return carried_by_imu(before, delta, imu_); };
    if (motion.wheels) weigh_wheels(*motion.wheels, moved, state);
    noise = noise_of(delta, body.T_local_body.rotation, imu_);
    added = delta.covariance.topLeftCorner<6, 6>();
    added.diagonal().head<3>().array() +=
        state.covariance(with_run({}, BodyState::kVelocity, 3)).diagonal().maxCoeff() * dt * dt;
  } else {
    const auto input = [&](const BodyState& before) {
      return motion.wheels ? body_motion(*motion.wheels, before.learnt, wheels_) : motion.steady;
    };
    moved = [&, input](BodyState before) {
      const Pose way = input(before).pose;
      before.inertial.velocity = before.T_local_body.rotation * way.translation / dt;  // For when the IMU is back.
      before.T_local_body = before.T_local_body * way;
      return before;
    };
    added = input(body).covariance;
    noise.topLeftCorner<6, 6>() = rotated(added, body.T_local_body.rotation);
    noise.diagonal().tail<3>().setConstant(motion.steady.covariance.diagonal().head<3>().maxCoeff() / (dt * dt));
  }

  const BodyState next = moved(body);
  const auto error = [&](const SmallVector& step) { return moved(body.stepped(step)).step_from(next); };
  LinearModel model = linearise(error, state, with_run({}, 0, BodyState::kSize), is_unscented_);
  model.misfit.topLeftCorner<9, 9>() += noise;
  model.misfit.diagonal().segment<3>(BodyState::kGyroBias).array() += imu_.gyro_walk * imu_.gyro_walk * dt;
  model.misfit.diagonal().segment<3>(BodyState::kAccelBias).array() += imu_.accel_walk * imu_.accel_walk * dt;
  const Pose before = body.T_local_body;
  const Vector3 gained = next.inertial.velocity - body.inertial.velocity;
  state.predict(next, model);
  if (!delta.is_measured || gained.squaredNorm() < kFeltSigmas * kFeltSigmas * noise.diagonal().tail<3>().sum())
    state.discount(gained * (dt / 2), gained);
  return {before.inverse() * state.body().T_local_body, added};
}

}  // namespace cairn
