#pragma once

#include "tests/support/banded_wall.hpp"

namespace cairn {

/// A `BandedWall` with a perfect IMU, and wheels that roll the way it slides. The camera may fall silent.
class SensedWall : public BandedWall {
 public:
  static constexpr TimeNs kImuPeriod = 5'000'000;
  static constexpr TimeNs kWheelPeriod = 20'000'000;

  /// Frames from `gap_start` up to `gap_end` never come.
  explicit SensedWall(std::size_t frame_count, std::size_t gap_start = 0, std::size_t gap_end = 0)
      : BandedWall(frame_count), sensed_(BandedWall::description()), gap_start_(gap_start), gap_end_(gap_end) {
    sensed_.imu = ImuCalibration{};
    sensed_.wheels = WheelCalibration{.T_body_wheels = {.rotation = rotation_exp({0, 0, radians(-90)})}};
  }

  [[nodiscard]] const SourceDescription& description() const override { return sensed_; }

  bool read(StereoFrame& frame) override {
    while (BandedWall::read(frame)) {
      if (frame.time < time_of(gap_start_) || frame.time >= time_of(gap_end_)) return true;
    }
    return false;
  }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override {
    const double speed = kBaselineM / kStepsPerBaseline / to_seconds(kFramePeriod);
    for (; next_sample_ <= until; next_sample_ += kImuPeriod) {
      imu.push_back({.time = next_sample_, .accel = {0, 0, kGravity}});
      const bool is_outbound = (next_sample_ - time_of(0)) / (kFramesEachWay * kFramePeriod) % 2 == 0;
      if (next_sample_ % kWheelPeriod == 0)
        wheels.push_back({.time = next_sample_, .speed = is_outbound ? speed : -speed});
    }
  }

 private:
  SourceDescription sensed_;
  std::size_t gap_start_;
  std::size_t gap_end_;
  TimeNs next_sample_ = 0;
};

}  // namespace cairn
