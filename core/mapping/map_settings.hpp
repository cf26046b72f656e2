#pragma once

#include <string_view>

#include "core/geometry/robot_outline.hpp"

namespace cairn {

/// What a user may set of the dense map. A size that is 0 follows from the rig; see `completed`.
struct MapSettings {
  double cell_m = 0;
  double robot_radius_m = 0;  ///< Of a circle that holds the robot.
  double robot_height_m = 0;
  double step_m = 0;  ///< The highest that it can climb, or come down.
  double slope_deg = 30;
  double robot_reach_m = 0;  ///< How far ahead of its middle its flippers or its arm can swing.

  /// Cells are 5 cm, and twice that for each doubling of the baseline from 18 cm, as a wider rig maps a larger
  /// scene. The robot is a small tracked one, scaled likewise.
  [[nodiscard]] MapSettings completed(double baseline_m) const {
    double scale = 1;
    while (0.18 * scale <= baseline_m) scale *= 2;
    const auto or_else = [&](double given, double usual) { return given > 0 ? given : usual * scale; };
    return {or_else(cell_m, 0.05),
            or_else(robot_radius_m, 0.25),
            or_else(robot_height_m, 0.45),
            or_else(step_m, 0.12),
            slope_deg,
            robot_reach_m};
  }

  /// Of completed settings. Empty unless the robot has a reach, as nothing else of it moves through the view.
  [[nodiscard]] RobotOutline moving_parts() const { return robot_reach_m > 0 ? outline() : RobotOutline{}; }
  [[nodiscard]] RobotOutline outline() const { return {robot_radius_m, robot_height_m, robot_reach_m}; }

  /// What is wrong with completed settings, or nothing.
  [[nodiscard]] std::string_view fault() const {
    if (!(cell_m >= 0.01 && cell_m <= 10)) return "the cell must be 0.01 to 10 m";
    if (!(robot_radius_m > 0 && robot_radius_m <= 32 * cell_m)) return "the robot's radius must be at most 32 cells";
    if (!(robot_height_m <= 40 * cell_m)) return "the robot's height must be at most 40 cells";
    if (!(robot_reach_m >= 0 && robot_reach_m <= 40 * cell_m)) return "the robot's reach must be at most 40 cells";
    if (!(step_m > 0 && step_m < robot_height_m)) return "the step must be lower than the robot";
    return slope_deg > 0 && slope_deg < 90 ? "" : "the slope must be between 0 and 90 degrees";
  }
};

}  // namespace cairn
