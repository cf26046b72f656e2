#pragma once

#include <optional>

#include "core/motion/sample_log.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// Keeps the IMU's recent samples, turned to the body's axes, and marks those that cannot be believed.
/// Never allocates.
class ImuMonitor {
 public:
  explicit ImuMonitor(const ImuCalibration& calibration);

  void add(ImuSample sample);

  /// Judges the IMU at a frame. All times here are on the IMU's clock.
  SensorHealth check(TimeNs now);

  /// The attitude with no yaw that the samples near `time` show.
  [[nodiscard]] std::optional<Quaternion> level(TimeNs time) const;

  /// The camera saw the body turn by `seen` in an interval in which the gyro said otherwise.
  void note_conflict(TimeNs from, TimeNs to, const Vector3& seen);

  /// The camera saw `seen`, with no conflict. Enough turns that the gyro has right bring it back from `kFaulty`.
  void note_turn(TimeNs from, TimeNs to, const Vector3& seen);

  /// Gives up on an interval without blaming the gyro.
  void distrust(TimeNs from, TimeNs to);

  [[nodiscard]] std::span<const ImuSample> samples() const { return log_.samples(); }

 private:
  bool is_clipped(const ImuSample& sample);
  void find_accel_unit();
  [[nodiscard]] Vector3 gyro_turn(TimeNs from, TimeNs to) const;

  Quaternion to_body_;
  SampleLog<ImuSample> log_;
  std::optional<double> accel_scale_;  ///< Known from the first samples.
  Vector6 last_reading_ = Vector6::Zero();
  Vector6 largest_reading_ = Vector6::Zero();
  double mean_force_ = kGravity;  ///< Of the last fifty samples or so, in m/s^2.
  double conflicts_ = 0;          ///< Rises with each conflict and leaks away.
  double gyro_rad_ = 0;           ///< Summed over the conflicts,
  double seen_rad_ = 0;           ///< as is this.
  bool is_faulty_ = false;
};

}  // namespace cairn
