#pragma once

#include <optional>

#include "core/motion/imu_monitor.hpp"
#include "core/motion/wheel_preintegration.hpp"

namespace cairn {

/// The recent samples and the health of whichever motion sensors there are: what a prediction starts from.
/// Never allocates.
class MotionLog {
 public:
  MotionLog(const std::optional<ImuCalibration>& imu, const std::optional<WheelCalibration>& wheels)
      : imu_calibration_(imu.value_or(ImuCalibration{})), wheel_calibration_(wheels.value_or(WheelCalibration{})) {
    if (imu) imu_.emplace(*imu);
    if (wheels) wheels_.emplace(wheel_patience(*wheels));
    learnt_.imu_time_offset_s = imu_calibration_.time_offset_s;
  }

  void add(const ImuSample& sample) {
    if (imu_) imu_->add(sample);
  }
  void add(const WheelSample& sample) {
    constexpr double kLargestReading = 200;  // No wheels report more, in m/s or rad/s.
    const bool is_sound = std::abs(sample.speed) < kLargestReading && std::abs(sample.yaw_rate) < kLargestReading;
    if (wheels_) is_sound ? wheels_->add(sample) : wheels_->refuse();
  }

  /// Fills in the IMU's and the wheels' health at a frame. Call it before predicting up to that frame.
  void check(TimeNs now, SensorReport& report) {
    if (imu_) report.imu = imu_->check(on_imu_clock(now));
    if (wheels_) report.wheels = wheels_->check(now);
  }

  /// The attitude with no yaw that the accelerometer shows, if it does.
  [[nodiscard]] std::optional<Quaternion> level(TimeNs time) const {
    return imu_ ? imu_->level(on_imu_clock(time)) : std::nullopt;
  }

  [[nodiscard]] const SelfCalibration& learnt() const { return learnt_; }
  [[nodiscard]] std::span<const ImuSample> imu_samples() const {
    return imu_ ? imu_->samples() : std::span<ImuSample>();
  }
  [[nodiscard]] std::span<const WheelSample> wheel_samples() const {
    return wheels_ ? wheels_->samples() : std::span<const WheelSample>();
  }

 protected:
  [[nodiscard]] TimeNs on_imu_clock(TimeNs time) const { return time + to_nanoseconds(learnt_.imu_time_offset_s); }

  ImuCalibration imu_calibration_;
  WheelCalibration wheel_calibration_;
  std::optional<ImuMonitor> imu_;
  std::optional<SampleLog<WheelSample>> wheels_;
  SelfCalibration learnt_;
};

}  // namespace cairn
