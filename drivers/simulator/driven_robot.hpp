#pragma once

#include <deque>
#include <mutex>

#include "drivers/simulator/true_ground.hpp"

namespace cairn {

/// A robot that moves over the true ground as it is told. Where it would collide or fall it stays, and counts that.
/// One thread drives it, and any may ask for its poses and its record.
class DrivenRobot {
 public:
  static constexpr double kMostSpeed = 0.6;
  static constexpr double kMostYawRate = 1.2;
  static constexpr double kCommandLastsS = 0.5;

  struct Record {
    double driven_m = 0;
    std::uint32_t collisions = 0;
    std::uint32_t falls = 0;
  };

  /// It starts at the origin, facing along x.
  explicit DrivenRobot(const Scene& scene);

  void command(double speed, double yaw_rate);

  /// Settles its motion up to that time.
  void advance_to(double time_s);

  /// Drops a wall across its track, where that was `along_m` long, unless it has not got well away from there.
  bool collapse(double along_m, Scene& scene);

  /// Twice continuously differentiable. Beyond what is settled, it stands still.
  [[nodiscard]] Pose T_world_body(double time_s) const;
  [[nodiscard]] Record record() const;

 private:
  void step();

  TrueGround ground_;
  Pose T_world_ground_;
  double heading_rad_ = 0;
  Vector2 wanted_ = Vector2::Zero();  ///< Speed and yaw rate,
  Vector2 rates_ = Vector2::Zero();   ///< as are these.
  double command_age_s_ = 0;
  std::optional<Vector3> trouble_at_;  ///< Its x, y and heading. Pushing on there counts once.
  mutable std::mutex mutex_;           ///< For the rest.
  std::deque<Vector6> knots_;          ///< Of a cubic B-spline: x, y, z, roll, pitch and yaw.
  Record record_;
};

}  // namespace cairn
