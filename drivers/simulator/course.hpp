#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <vector>

#include "core/geometry/pose.hpp"
#include "drivers/simulator/smooth_move.hpp"

namespace cairn {

/// A slope up, a level top and a slope down.
struct Ramp {
  std::array<double, 4> knots_m{};  ///< Distances along the lap at which the slope changes.
  double height_m = 0;
};

/// A winding, closed lap over rubble and ramps, which starts at the origin along x and runs anticlockwise.
/// All that it gives is an infinitely smooth function of the distance along the lap, measured on the level.
class Course {
 public:
  static constexpr double kLapM = 32;
  static constexpr double kBodyHeightM = 0.1;  ///< Of the body's origin above the ground.

  explicit Course(std::uint64_t seed);

  [[nodiscard]] Vector2 position(double distance_m) const;
  [[nodiscard]] double heading_rad(double distance_m) const;
  [[nodiscard]] const std::vector<Ramp>& ramps() const { return ramps_; }

  /// Of a robot that has driven `distance_m` and also turned on the spot by `spin_rad`. Both make it rock.
  [[nodiscard]] Pose T_world_body(double distance_m, double spin_rad) const;

 private:
  std::vector<Wave> bends_;
  std::vector<std::complex<double>> position_series_;
  std::vector<Ramp> ramps_;
  Rocking rocking_;
};

/// One straight corridor, along its middle.
struct Leg {
  Vector3 start;
  Vector3 direction;
  double start_m = 0;  ///< The length of the legs before it.
  double length_m = 0;

  [[nodiscard]] Vector3 left() const { return Vector3::UnitZ().cross(direction); }
  [[nodiscard]] double at_share_m(double share) const { return start_m + share * length_m; }

  /// The leg after a right angle, to the left for a `side` of 1 and to the right for -1.
  [[nodiscard]] Leg turned(double side, double next_length_m) const {
    return {start + length_m * direction, side * left(), at_share_m(1), next_length_m};
  }
};

/// Along the legs with their corners rounded, which also slows the robot there. It always faces the way it goes.
inline Pose level_pose(const std::vector<Leg>& legs, double distance_m) {
  constexpr double kCorneringM = 0.25;  // A corner takes about six times this length, at up to 57 degrees a second.
  Vector3 position = legs.front().direction * distance_m + Vector3(0, 0, Course::kBodyHeightM);
  Vector3 ahead = legs.front().direction;
  for (std::size_t leg = 1; leg < legs.size(); ++leg) {
    const Vector3 change = legs[leg].direction - legs[leg - 1].direction;
    const double past = (distance_m - legs[leg].start_m) / kCorneringM;
    position += change * (kCorneringM * soft_corner(past));
    ahead += change * soft_step(past);
  }
  return {rotation_exp({0, 0, std::atan2(ahead.y(), ahead.x())}), position};
}

}  // namespace cairn
