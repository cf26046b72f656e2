#pragma once

#include <optional>

#include "core/motion/sample_log.hpp"
#include "core/motion/samples.hpp"

namespace cairn {

/// Keeps the IMU's recent samples along the body's axes, and deals with the faults that they show by themselves:
/// clipping, a single bad sample, stamps in bursts, and one reading repeated. Never allocates.
class ImuLog {
 public:
  explicit ImuLog(const ImuCalibration& calibration);

  /// Returns the stamp from which the samples have changed, if they have.
  std::optional<TimeNs> add(ImuSample sample);

  /// At a frame. `now` is on the IMU's clock.
  SensorHealth check(TimeNs now);

  [[nodiscard]] std::span<const ImuSample> samples() const { return log_.samples(); }

 private:
  bool is_clipped(const ImuSample& sample);
  TimeNs mend_spike(std::span<ImuSample, 3> last);
  TimeNs spread_burst(std::span<ImuSample> samples);
  TimeNs mark_repeats(std::span<ImuSample> samples);

  Quaternion to_body_;
  TimeNs period_;
  SampleLog<ImuSample> log_;
  Vector6 last_reading_ = Vector6::Zero();
  Vector6 largest_reading_ = Vector6::Zero();
  Vector2 roughness_ = Vector2::Zero();  ///< The mean second difference, of the gyro and of the accelerometer.
  double usual_force_ = 0;
  TimeNs shared_stamp_ = 0;  ///< That of the newest sample, as it came.
  std::size_t burst_ = 0;    ///< Of the newest samples, so many came together.
  std::size_t repeats_ = 0;
  double burst_share_ = 0;  ///< Of the recent samples, those that came right after another.
  std::uint32_t spikes_ = 0;
};

}  // namespace cairn
