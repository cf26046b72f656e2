#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <vector>

#include "core/geometry/pose.hpp"
#include "drivers/simulator/rocking.hpp"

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

}  // namespace cairn
