#pragma once

#include <utility>

#include "core/motion/mending.hpp"

namespace cairn {

/// The one rule by which the gyro, the accelerometer, the wheels and the camera are believed.
///
/// A sensor that conflicts with the camera is out, back to when it last raised no doubt. It comes back by agreeing for
/// long enough on telling motion, as it is or mended. Two that agree with each other outvote the camera. One that has
/// never agreed cannot carry a coast, and none may claim a motion far beyond what the camera has seen. Never allocates.
class SensorTrust {
 public:
  /// A ruling reaches no further back than this.
  static constexpr TimeNs kReach = 8'000'000'000;

  /// Why a sensor is out.
  enum class Doubt { kConflict, kUnlikely, kUnproven, kTooLate };

  /// One sensor's record.
  struct Standing {
    explicit Standing(const Agreement& first) : agreement(first), calm(first) {}

    Ruling ruling;
    Agreement agreement;
    Agreement calm;  ///< As it was at `calm_until`.
    TimeNs calm_until = -TrustedSpan::kAlways;
    TimeNs heard_until = 0;
    TimeNs out_since = 0;
    TimeNs conflict_at = 0;  ///< The end of the last interval in conflict.
    int agreed = 0;          ///< Telling intervals since the last conflict or mend.
    double strikes = 0;      ///< Each conflict doubles the agreement that is needed. They are slowly forgiven.
    bool is_proven = false;
    bool is_mend_sure = false;  ///< It has held on data that did not suggest it.
    Doubt doubt = Doubt::kConflict;
    Vector3 excess = Vector3::Zero();  ///< The integral of its errors since it went out.

    [[nodiscard]] bool is_in() const { return ruling.span.is_open(); }
  };

  SensorTrust(const ImuCalibration& imu, const Upright& upright, TimeNs reach);

  /// At the first frame. Returns the attitude with no yaw that the accelerometer shows, if that is believable.
  std::optional<Quaternion> start(const RawSamples& raw, TimeNs time);

  /// Judges the intervals of `record` that are new.
  void judge(const RawSamples& raw, TimeNs now);

  /// Before a step that the camera did not see. The IMU's speed is what it has made of the coast so far.
  void judge_coast(const RawSamples& raw, TimeNs from, TimeNs to, double imu_speed);

  /// The images have overruled this sensor's prediction.
  void convict(Channel channel, TimeNs now);

  /// The images are now read as taken by a shutter with this readout time.
  void note_readout(double readout_s);

  /// Whether the camera is outvoted, and the wheels say that the robot moves. At rest even a false pattern tells the
  /// truth.
  [[nodiscard]] bool outvotes_camera(const RawSamples& raw, TimeNs now) const;

  /// The attitude that the accelerometer shows, as it is now read, if it is believed at that time.
  [[nodiscard]] std::optional<Quaternion> level(const RawSamples& raw, TimeNs time) const;

  /// What has changed since the last call.
  struct News {
    std::optional<TimeNs> ruled_from;     ///< The rulings on the samples from then on.
    std::optional<TimeNs> outvoted_from;  ///< The camera has been wrong since then.
    bool has_new_clock = false;
  };
  News take_news() { return std::exchange(news_, {}); }

  [[nodiscard]] const Standing& operator[](Channel channel) const { return standings_[channel]; }
  [[nodiscard]] ImuClock clock() const {
    return clock_of(standings_[kGyro].ruling.mend, standings_[kGyro].agreement, imu_);
  }
  /// The IMU's clock has been seen to drift from the camera's, so its stamps must follow `clock`.
  [[nodiscard]] bool does_clock_drift() const { return does_clock_drift_; }
  [[nodiscard]] std::optional<TimeNs> carried_at() const { return carried_at_; }

  SeenRecord record;

 private:
  void hear_new(Channel channel, const RawSamples& raw, TimeNs now);
  void note_conflict(Channel channel, const SeenMotion& seen, TimeNs now);
  void note_agreement(Channel channel, bool is_telling, TimeNs now);
  void put_out(Channel channel, TimeNs from, TimeNs now, Doubt doubt);
  void let_in(Channel channel, TimeNs from, TimeNs now);
  void seek_mend(Channel channel, const RawSamples& raw, TimeNs now);
  void adopt_mend(Channel channel, const RawSamples& raw, Mender::Found found, TimeNs now);
  void watch_clock(TimeNs now);
  /// When the wheels or the gyro began to differ from the camera, as far back as can be revised.
  [[nodiscard]] TimeNs dissent_from(TimeNs now) const;
  [[nodiscard]] bool is_camera_outvoted(const RawSamples& raw, TimeNs now) const;
  void judge_camera(const RawSamples& raw, TimeNs now);
  void revise(TimeNs from, TimeNs now);

  ImuCalibration imu_;
  Upright upright_;
  TimeNs reach_;
  Mender mender_;
  std::array<Standing, kChannels.size()> standings_;
  News news_;
  TimeNs first_time_ = 0;
  TimeNs sought_at_ = 0;       ///< The newest interval when mends were last sought.
  TimeNs searched_stamp_ = 0;  ///< The newest IMU sample then.
  TimeNs clock_heard_since_ = 0;
  double readout_s_ = 0;
  Vector3 up_ = Vector3::UnitZ();  ///< Of `local`, along the record's fixed axes.
  std::optional<TimeNs> carried_at_;
  bool does_clock_drift_ = false;
  bool is_camera_suspect_ = false;
  bool did_gyro_outvote_ = false;
};

/// The attitude with no yaw of a body that has `up` along its axes.
Quaternion level_attitude(const Vector3& up);

/// The attitude that takes the place of `believed`, once the accelerometer shows `level`. Yaw is the heading of the
/// body's x axis. Where that axis is steep, as on some drones, it has none to speak of, and the least turn is taken.
Quaternion levelled_again(const Quaternion& believed, const Quaternion& level);

}  // namespace cairn
