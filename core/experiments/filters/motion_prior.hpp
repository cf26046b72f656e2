#pragma once

#include "core/experiments/filters/filter.hpp"
#include "core/motion/constant_velocity.hpp"
#include "core/motion/imu_monitor.hpp"

namespace cairn {

/// Expects the turn from the gyro and the way from the wheels, or else that the body goes on as it went. It learns
/// the gyro's bias from the motions that the camera measures.
class MotionPrior {
 public:
  MotionPrior(const std::optional<ImuCalibration>& imu, const std::optional<WheelCalibration>& wheels);

  void add(const ImuSample& sample);
  void add(const WheelSample& sample);

  /// Fills in the IMU's and the wheels' health at a frame.
  void check(TimeNs now, SensorReport& report);

  /// The attitude with no yaw that the accelerometer shows, if it does.
  [[nodiscard]] std::optional<Quaternion> level(TimeNs time) const;

  [[nodiscard]] ExpectedMotion expect(TimeNs from, TimeNs to) const;

  /// Each ends the expected step: with what the camera measured, or with nothing.
  void observe(const ExpectedMotion& expected, const UncertainPose& T_before_after);
  void coast(const ExpectedMotion& expected);

  /// Linear then angular velocity, along the body's axes.
  [[nodiscard]] const Vector6& twist() const { return steady_.twist(); }
  [[nodiscard]] std::span<const ImuSample> imu_samples() const;
  [[nodiscard]] std::span<const WheelSample> wheel_samples() const;

 private:
  [[nodiscard]] TimeNs on_imu_clock(TimeNs time) const { return time + to_nanoseconds(imu_calibration_.time_offset_s); }

  ImuCalibration imu_calibration_;
  WheelCalibration wheel_calibration_;
  std::optional<ImuMonitor> imu_;
  std::optional<SampleLog<WheelSample>> wheels_;
  ConstantVelocity steady_;
  InertialState biases_;
  double bias_variance_ = InertialUncertainty{}.turn_rate;
};

}  // namespace cairn
