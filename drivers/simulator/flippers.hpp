#pragma once

#include <span>

#include "drivers/simulator/solids.hpp"

namespace cairn {

/// Two plates at the robot's front corners, which swing up through the view and down again.
class Flippers {
 public:
  static constexpr double kReachM = 0.7;  ///< From the body's origin.

  Flippers() {
    constexpr double kHalfLengthM = (kReachM - kHingeM) / 2;
    for (const double side_m : {-0.17, 0.17})
      add_box(solid_, {.translation = {kHalfLengthM, side_m, 0}}, {kHalfLengthM, 0.03, 0.025}, {0.45F, 0.7F, 0.2F, 77});
  }

  /// In their own frame.
  [[nodiscard]] std::span<const Face> faces() const { return solid_.faces; }

  static Pose T_body_flippers(double time_s) {
    constexpr double kPeriodS = 7;
    const double raised_rad = radians(30) * (1 - std::cos(radians(360) * time_s / kPeriodS));
    return {rotation_exp({0, -raised_rad, 0}), {kHingeM, 0, 0}};
  }

 private:
  static constexpr double kHingeM = 0.15;

  Scene solid_;
};

}  // namespace cairn
