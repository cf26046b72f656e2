#pragma once

#include <optional>
#include <span>

#include "core/motion/agreement.hpp"
#include "core/motion/mend.hpp"
#include "core/motion/seen_motion.hpp"

// Holds each kind of motion sensor against what the camera saw. Nothing here allocates.

namespace cairn {

/// The samples as they came, with the IMU's along the body's axes by its calibration.
struct RawSamples {
  std::span<const ImuSample> imu_samples;
  std::span<const WheelSample> wheel_samples;
  const ImuCalibration& imu;
  const WheelCalibration& wheels;
  ImuClock clock;       ///< From the camera's, as the gyro has shown it.
  double jitter_s = 0;  ///< Of the frames' stamps: the mean change from one interval to the next.
};

struct MeanReading {
  Vector3 value = Vector3::Zero();  ///< The wheels' is speed, yaw rate and zero.
  double variance = 0;              ///< Of each axis, from the samples' own roughness.
};

/// Between two of the sensor's own stamps. Empty unless sound samples cover them.
std::optional<MeanReading> mean_reading(Channel channel, const RawSamples& raw, TimeNs from, TimeNs to);

/// The accelerometer's, with the weights of `seen.acceleration`.
std::optional<MeanReading> mean_force(const RawSamples& raw, const SeenMotion& seen);

/// The speed and yaw rate that the wheels should report.
Vector3 seen_by_wheels(const SeenMotion& seen, const WheelCalibration& wheels);

/// Knows nothing yet but what a sound sensor of its kind is like. The gyro's own errors are the offset and the rate of
/// the IMU's clock; the accelerometer's are the upward force of gravity, along the record's fixed axes.
Agreement first_agreement(Channel channel, const ImuCalibration& imu);

ImuClock clock_of(const Mend& gyro, const Agreement& agreement, const ImuCalibration& imu);

constexpr double kTellingSquaredSigmas = 16;

struct Hearing {
  bool agrees = false;
  bool is_telling = false;  ///< A sensor with wrong axes, signs or units would not have agreed.
};

/// Empty if the sensor has nothing to say of that time.
std::optional<Hearing> hear(Channel channel, const RawSamples& raw, const Mend& mend, const SeenMotion& seen,
                            Agreement& agreement);

enum class Accord { kUnknown, kDiffer, kUntelling, kAgree };

/// Whether the gyro and the wheels have told of the same turns in the seconds up to `now`. The camera plays no part.
Accord accord_of_yaw(const RawSamples& raw, const Mend& gyro, const Mend& wheels, TimeNs now);

}  // namespace cairn
