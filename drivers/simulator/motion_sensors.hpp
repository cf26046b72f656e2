#pragma once

#include <array>
#include <vector>

#include "core/motion/samples.hpp"
#include "drivers/simulator/scene.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "drivers/simulator/smooth_move.hpp"

namespace cairn {

// Both sensors differentiate the true pose numerically, and share no code with `core/motion`, so that a mistake in
// either shows against the truth. Each keeps a reference to its scenario, whose time zero is `start`, and begins a
// little before that, out of step with the camera.

/// An IMU like EuRoC's, mounted off the body's origin and turned, with turn-on biases that then walk.
class SimulatedImu {
 public:
  SimulatedImu(const Scenario& scenario, TimeNs start, std::uint64_t seed, double rate_hz = 200);

  [[nodiscard]] const ImuCalibration& calibration() const { return calibration_; }

  /// Gives each axis an error of gain of this size from now on.
  void miscalibrate(double share) {
    for (double& gain : gains_) gain = 1 + std::copysign(share, random_.uniform(-1, 1));
  }

  /// The gyro's, then the accelerometer's, along the IMU's axes, in the last sample given.
  [[nodiscard]] const Vector6& bias() const { return bias_; }

  /// Appends the samples not yet given whose stamps are at most `until`.
  void give(TimeNs until, std::vector<ImuSample>& samples);

 private:
  [[nodiscard]] Pose T_world_imu(TimeNs time) const;

  const Scenario& scenario_;
  TimeNs start_;
  TimeNs period_;
  TimeNs next_;
  SeededRandom random_;
  ImuCalibration calibration_;
  Vector6 bias_;
  Vector6 gains_ = Vector6::Ones();
  std::array<Pose, 2> poses_;  ///< A period before `next_`, and at it.
};

/// The odometry of a tracked robot at 50 Hz. Its speed is a few percent off, and as tracks skid, it reports a quarter
/// to a half more of every turn than there was. It gives exact zeros at rest.
class SimulatedWheels {
 public:
  SimulatedWheels(const Scenario& scenario, TimeNs start, std::uint64_t seed, const SensorNoise& noise);

  [[nodiscard]] const WheelCalibration& calibration() const { return calibration_; }
  void give(TimeNs until, std::vector<WheelSample>& samples);

 private:
  WheelSample measure(TimeNs time);

  const Scenario& scenario_;
  TimeNs start_;
  TimeNs next_;
  SeededRandom random_;
  WheelCalibration calibration_;
  double speed_gain_ = 1;
  double turn_gain_ = 1;
  std::vector<Wave> grip_;  ///< How the turn's gain varies with the ground.
  double rolled_m_ = 0;
};

}  // namespace cairn
