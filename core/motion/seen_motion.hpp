#pragma once

#include <optional>
#include <span>

#include "core/geometry/bounded_vector.hpp"
#include "core/geometry/time.hpp"
#include "core/geometry/uncertain_pose.hpp"

namespace cairn {

/// What the camera alone saw of the body's motion over a fraction of a second: means, along the body's axes.
struct SeenMotion {
  /// At the IMU, weighted by a triangle that rises over the interval before and falls over this one.
  struct Acceleration {
    TimeNs from = 0;  ///< Of the interval before.
    Vector3 value;
    Matrix3 covariance;
    Matrix3 to_body;  ///< The mean, with the same weights, of the rotation from the record's fixed axes.
  };

  TimeNs from = 0;
  TimeNs to = 0;
  Vector3 velocity = Vector3::Zero();
  Vector3 turn_rate = Vector3::Zero();
  Matrix6 covariance = Matrix6::Zero();      ///< Of those two.
  std::optional<Acceleration> acceleration;  ///< Empty after a gap.
  double drift_variance = 0;                 ///< Of the record's fixed axes since the start, in rad^2.
  bool is_turn_telling = false;              ///< The rate of turn has changed by enough to show up a wrong gyro.

  [[nodiscard]] double duration_s() const { return to_seconds(to - from); }
};

/// Sums the camera's steps up into the last few seconds of `SeenMotion`. Never allocates.
class SeenRecord {
 public:
  /// Long enough that the camera's noise hides little, and short enough to follow the rocking of a chassis.
  static constexpr TimeNs kInterval = 190'000'000;

  explicit SeenRecord(const Vector3& imu_position) : imu_position_(imu_position) {}

  /// The fixed axes are those in which the body now has this attitude.
  void start(const Quaternion& attitude) { attitude_ = attitude; }

  /// A step that the camera measured. The covariance is that of one of its ends, since neighbours share their errors.
  void add(TimeNs from, TimeNs to, const UncertainPose& T_before_after);

  /// A step that it did not, as well as it is known otherwise.
  void skip(const UncertainPose& T_before_after);

  /// Ends the interval now, however short.
  void close();

  /// Oldest first.
  [[nodiscard]] std::span<const SeenMotion> intervals() const { return {intervals_.data(), intervals_.size()}; }
  [[nodiscard]] double top_speed() const { return top_speed_; }
  [[nodiscard]] double top_turn_rate() const { return top_turn_rate_; }

 private:
  struct Sums {
    TimeNs from = 0;
    TimeNs to = 0;
    Vector6 motion = Vector6::Zero();   ///< Along the body's axes.
    Vector3 imu_way = Vector3::Zero();  ///< Along the fixed axes.
    Matrix3 to_body = Matrix3::Zero();  ///< Integrated over time,
    Matrix3 moment = Matrix3::Zero();   ///< and weighted by the time since `from`.
    Matrix6 first_covariance = Matrix6::Zero();
    Matrix6 last_covariance = Matrix6::Zero();
  };

  [[nodiscard]] static SeenMotion::Acceleration acceleration(const Sums& before, const Sums& after);

  Vector3 imu_position_;
  Quaternion attitude_ = Quaternion::Identity();
  std::optional<Sums> open_;
  std::optional<Sums> closed_;  ///< The one before.
  Vector3 usual_turn_rate_ = Vector3::Zero();
  double drift_variance_ = 0;
  double top_speed_ = 0;
  double top_turn_rate_ = 0;
  BoundedVector<SeenMotion, 80> intervals_;
};

}  // namespace cairn
