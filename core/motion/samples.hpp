#pragma once

#include <cstdint>
#include <variant>

#include "core/geometry/rig_correction.hpp"
#include "core/geometry/time.hpp"

namespace cairn {

constexpr double kGravity = 9.81;  ///< m/s^2, along -z of `map` and `odom` when there is an IMU.

/// How far, in rad, the first attitude may be from level: the accelerometer cannot tell gravity from a jolt.
constexpr double kFirstTiltSigma = 0.3;

constexpr int kMaxKeyframeSamples = 2048;  ///< Of each sensor, that go with one keyframe.

enum class SampleQuality : std::uint8_t {
  kGood,
  kClipped,         ///< At the end of the sensor's range: the truth lies beyond it.
  kDistrusted,      ///< The camera saw something else.
  kGyroOnly,        ///< That holds for the accelerometer alone.
  kWithoutGravity,  ///< It is good, but its driver has taken gravity out.
};

/// Drivers give it along the IMU's own axes, and leave `quality` alone.
struct ImuSample {
  TimeNs time = 0;
  Vector3 gyro = Vector3::Zero();   ///< rad/s.
  Vector3 accel = Vector3::Zero();  ///< m/s^2 of specific force: it points up at rest.
  SampleQuality quality = SampleQuality::kGood;

  [[nodiscard]] bool is_finite() const { return gyro.allFinite() && accel.allFinite(); }
};

/// The motion that the wheels or tracks would give without slip, in the wheel frame: x forward, z up.
struct WheelSample {
  TimeNs time = 0;
  double speed = 0;     ///< m/s; negative in reverse.
  double yaw_rate = 0;  ///< rad/s; positive to the left.

  [[nodiscard]] bool is_finite() const { return std::isfinite(speed) && std::isfinite(yaw_rate); }
};

using MotionSample = std::variant<ImuSample, WheelSample>;

inline TimeNs time_of(const MotionSample& sample) {
  return std::visit([](const auto& value) { return value.time; }, sample);
}

/// The defaults are those of a cheap MEMS part.
struct ImuCalibration {
  Pose T_body_imu;
  double rate_hz = 200;
  double gyro_noise = 3e-4;   ///< rad/s/sqrt(Hz).
  double accel_noise = 3e-3;  ///< m/s^2/sqrt(Hz).
  double gyro_walk = 3e-5;    ///< Of the bias, rad/s^2/sqrt(Hz).
  double accel_walk = 3e-3;   ///< Of the bias, m/s^3/sqrt(Hz).
  double time_offset_s = 0;   ///< The IMU's stamp less the camera's for one instant. A starting value.
};

struct WheelCalibration {
  Pose T_body_wheels;
  double rate_hz = 50;
  double speed_noise = 0.005;     ///< m/s/sqrt(Hz).
  double yaw_rate_noise = 0.005;  ///< rad/s/sqrt(Hz).
};

/// What an IMU adds to a pose.
struct InertialState {
  Vector3 velocity = Vector3::Zero();    ///< Of the IMU, along the axes of `map`.
  Vector3 gyro_bias = Vector3::Zero();   ///< Along the body's axes.
  Vector3 accel_bias = Vector3::Zero();  ///< Likewise.
};

/// Variances, each of its worst axis.
struct InertialUncertainty {
  double velocity = 100;      ///< (m/s)^2.
  double turn_rate = 0.01;    ///< (rad/s)^2, from the gyro's bias.
  double acceleration = 10;   ///< (m/s^2)^2, from the accelerometer's bias and the tilt together.
  double time_offset = 1e-3;  ///< s^2.
};

/// What is learnt about the sensors on the way.
struct SelfCalibration {
  double imu_time_offset_s = 0;       ///< The IMU's stamp less the camera's for one instant.
  double wheel_speed_scale = 1;       ///< The true speed over the reported one.
  double wheel_turn_scale = 1;        ///< The same for the yaw rate; well below 1 for tracks.
  RigVector rig = RigVector::Zero();  ///< How the rig differs from its calibration.
};

}  // namespace cairn
