#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "core/motion/samples.hpp"

namespace cairn {

/// The sensors that are judged apart.
enum Channel : std::uint8_t { kGyro, kAccel, kWheels };
constexpr std::array kChannels{kGyro, kAccel, kWheels};

/// How a sensor's readings must be taken to be true.
struct Mend {
  /// Its axes, signs and units. It acts along the body's axes, or on the wheels' speed and yaw rate.
  Matrix3 gain = Matrix3::Identity();
  TimeNs clock_offset = 0;  ///< A gyro's: the IMU's stamp less the camera's, beyond the calibration's offset.
  bool has_gravity = true;  ///< An accelerometer's.

  [[nodiscard]] double scale() const { return gain.col(0).norm(); }
  [[nodiscard]] Matrix3 axes() const { return gain / scale(); }
  [[nodiscard]] bool is_like(const Mend& other) const {
    return gain.isApprox(other.gain, 1e-3) && clock_offset == other.clock_offset && has_gravity == other.has_gravity;
  }
};

/// How the IMU's stamps follow from those of another clock.
struct ImuClock {
  TimeNs since = 0;
  TimeNs offset = 0;  ///< The IMU's stamp less the other's, at `since` on the other.
  double rate = 0;    ///< What the offset gains in a second.

  [[nodiscard]] TimeNs to_imu(TimeNs time) const { return time + offset + gained(time, rate); }
  [[nodiscard]] TimeNs from_imu(TimeNs stamp) const {
    return stamp - offset - gained(stamp - offset, rate / (1 + rate));
  }

 private:
  [[nodiscard]] TimeNs gained(TimeNs time, double share) const {
    return share == 0 ? 0 : to_nanoseconds(share * to_seconds(time - since));
  }
};

/// When a sensor was last believed.
struct TrustedSpan {
  static constexpr TimeNs kAlways = std::numeric_limits<TimeNs>::max();

  TimeNs from = -kAlways;
  TimeNs until = kAlways;

  [[nodiscard]] bool holds(TimeNs time) const { return time >= from && time < until; }
  [[nodiscard]] bool is_open() const { return until == kAlways; }
};

/// How to use a sensor's samples.
struct Ruling {
  Mend mend;
  TrustedSpan span;
};

}  // namespace cairn
