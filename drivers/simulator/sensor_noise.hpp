#pragma once

namespace cairn {

/// White noise of the simulated sensors that have a choice of it.
struct SensorNoise {
  // At feature level, in Herath's (u, v, d) model: both eyes share the errors across and down, and the right eye has
  // that of the disparity as well.
  double u_px = 0.15;
  double v_px = 0.15;
  double disparity_px = 0.08;

  double wheel_speed = 0.002;     ///< m/s/sqrt(Hz).
  double wheel_yaw_rate = 0.004;  ///< rad/s/sqrt(Hz).
};

/// How a simulated rig differs from its calibration, and what misleads it.
struct SimulatedFaults {
  double wear = 0;        ///< 1 is a fair calibration some months on, with a cheap IMU.
  double readout_ms = 0;  ///< Of a rolling shutter, top row first. The stamp is that of the middle row.
  double right_delay_ms = 0;
  bool has_projector = false;
  double lift_m = 0;  ///< The whole arena rises by this during the halt, as a lift does.
  bool has_flippers = false;
};

/// Herath's Tables 3.1 and 2.1. His wheels err by 0.05 m/s and 0.08 rad/s in a sample of 0.25 s.
constexpr SensorNoise kHerathNoise{
    .u_px = 1.34, .v_px = 1.5, .disparity_px = 0.65, .wheel_speed = 0.025, .wheel_yaw_rate = 0.04};

}  // namespace cairn
