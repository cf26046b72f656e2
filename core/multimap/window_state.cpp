#include "core/multimap/window_state.hpp"

#include <algorithm>

namespace cairn {

WindowState WindowState::stepped(const Eigen::VectorXd& step, const Vector3& pivot) const {
  WindowState moved = *this;
  moved.learnt.imu_time_offset_s += step[kTimeOffset];
  moved.learnt.wheel_speed_scale += step[kWheelScales];
  moved.learnt.wheel_turn_scale += step[kWheelScales + 1];
  moved.learnt.rig.head(rig_size) += step.tail(rig_size);
  moved.cameras.correct(moved.learnt.rig);
  // Beyond these a sensor is broken, and learning its fault would spoil it for when it works again.
  moved.learnt.imu_time_offset_s = std::clamp(moved.learnt.imu_time_offset_s, -0.3, 0.3);
  moved.learnt.wheel_speed_scale = std::clamp(moved.learnt.wheel_speed_scale, 0.5, 2.0);
  moved.learnt.wheel_turn_scale = std::clamp(moved.learnt.wheel_turn_scale, 0.1, 2.0);
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    const Eigen::Index at = offset(i);
    const Quaternion turn = rotation_exp(step.segment<3>(at + 3));
    KeyframeState& state = moved.keyframes[i];
    state.T_local_body = Pose{turn, pivot - turn * pivot + step.segment<3>(at)} * state.T_local_body;
    if (state_size == kPoseSize) continue;
    state.inertial.velocity = turn * state.inertial.velocity + step.segment<3>(at + 6);
    state.inertial.gyro_bias += step.segment<3>(at + 9);
    state.inertial.accel_bias += step.segment<3>(at + 12);
  }
  return moved;
}

Eigen::VectorXd WindowState::step_from(const WindowState& origin, const Vector3& pivot) const {
  Eigen::VectorXd step(size());
  step[kTimeOffset] = learnt.imu_time_offset_s - origin.learnt.imu_time_offset_s;
  step[kWheelScales] = learnt.wheel_speed_scale - origin.learnt.wheel_speed_scale;
  step[kWheelScales + 1] = learnt.wheel_turn_scale - origin.learnt.wheel_turn_scale;
  step.tail(rig_size) = (learnt.rig - origin.learnt.rig).head(rig_size);
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    const Eigen::Index at = offset(i);
    const KeyframeState& to = keyframes[i];
    const KeyframeState& from = origin.keyframes[i];
    const Pose motion = to.T_local_body * from.T_local_body.inverse();
    step.segment<3>(at) = motion * pivot - pivot;
    step.segment<3>(at + 3) = rotation_log(motion.rotation);
    if (state_size == kPoseSize) continue;
    step.segment<3>(at + 6) = to.inertial.velocity - motion.rotation * from.inertial.velocity;
    step.segment<3>(at + 9) = to.inertial.gyro_bias - from.inertial.gyro_bias;
    step.segment<3>(at + 12) = to.inertial.accel_bias - from.inertial.accel_bias;
  }
  return step;
}

}  // namespace cairn
