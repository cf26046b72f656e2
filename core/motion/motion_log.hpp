#pragma once

#include <optional>
#include <vector>

#include "core/motion/imu_log.hpp"
#include "core/motion/sensor_trust.hpp"
#include "core/motion/wheel_preintegration.hpp"

namespace cairn {

/// The recent samples of whichever motion sensors there are, as `SensorTrust` has ruled on them: mended, and marked
/// where they are not believed. It is what a prediction starts from. Never allocates.
class MotionLog {
 public:
  /// What an estimator must take back.
  struct Revision {
    TimeNs samples_from = 0;                  ///< The samples have changed from then on.
    std::optional<TimeNs> camera_wrong_from;  ///< The camera has been outvoted.
  };

  /// `camera_up` is along the body's axes.
  MotionLog(const std::optional<ImuCalibration>& imu, const std::optional<WheelCalibration>& wheels,
            const Vector3& camera_up);

  void add(const ImuSample& sample);
  void add(const WheelSample& sample);

  /// At the first frame. Returns the attitude with no yaw that the accelerometer shows, if that is believable.
  std::optional<Quaternion> start(TimeNs time);

  /// Fills in the IMU's and the wheels' health at a frame, and any advice on the camera. Call it before predicting.
  void check(TimeNs now, SensorReport& report);

  /// A step that the camera alone measured, as `SeenRecord` takes it.
  void testify(TimeNs from, TimeNs to, const UncertainPose& T_before_after);

  /// Judges all that has been seen, so that a keyframe takes no sample that could be known to be wrong.
  void judge_now(TimeNs now);

  /// All since the last call.
  std::optional<Revision> take_revision() { return std::exchange(revision_, std::nullopt); }
  [[nodiscard]] const std::optional<Revision>& revision() const { return revision_; }

  /// The first attitude, as the accelerometer is now read.
  [[nodiscard]] std::optional<Quaternion> level(TimeNs time) const { return trust_.level(raw(), time); }
  [[nodiscard]] bool outvotes_camera(TimeNs now) const { return trust_.outvotes_camera(raw(), now); }
  [[nodiscard]] bool is_proven(Channel channel) const { return trust_[channel].is_proven; }

  /// How far beyond a frame's time the stamps of its IMU samples lie, or may lie while the IMU's clock is sought.
  [[nodiscard]] TimeNs sample_lead(TimeNs now) const;

  [[nodiscard]] const SelfCalibration& learnt() const { return learnt_; }
  /// What the IMU's stamps as they come are ahead of those of `imu_samples`, in seconds.
  [[nodiscard]] double restamping_s(TimeNs now) const { return to_seconds(restamping_.to_imu(now) - now); }
  [[nodiscard]] std::span<const ImuSample> imu_samples() const { return imu_samples_; }
  /// Those that are not believed are not numbers.
  [[nodiscard]] std::span<const WheelSample> wheel_samples() const { return wheel_samples_; }

 protected:
  [[nodiscard]] RawSamples raw() const;
  /// Carries out what `trust_` has ruled. True if there was anything.
  bool follow_rulings(TimeNs now);

  ImuCalibration imu_calibration_;
  WheelCalibration wheel_calibration_;
  std::optional<ImuLog> imu_;
  std::optional<SampleLog<WheelSample>> wheels_;
  SensorTrust trust_;
  SelfCalibration learnt_;

 private:
  void read_imu(TimeNs from);
  void read_wheels(TimeNs from);
  void note_stamp(TimeNs time);

  std::vector<ImuSample> imu_samples_;
  std::vector<WheelSample> wheel_samples_;
  ImuClock restamping_;     ///< From the stamps of `imu_samples_` to those that came.
  TimeNs kept_offset_ = 0;  ///< What restamping leaves of the offset: the part that the estimator had learnt.
  std::optional<Revision> revision_;
  std::array<TimeNs, 2> stamps_{};  ///< Of the last two frames.
  double jitter_s_ = 0;             ///< As in `RawSamples`.
  bool is_imu_silent_ = false;
};

}  // namespace cairn
