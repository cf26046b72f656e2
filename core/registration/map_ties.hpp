#pragma once

#include <span>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

/// One spot, with its axes, as each of two maps has it.
struct MapTie {
  Pose T_first_spot;
  Pose T_second_spot;
  int weight = kOfGround;

  static constexpr int kOfGround = 3;  ///< Two submaps have the same texture.
  static constexpr int kOfPlace = 2;   ///< Two views have the same landmarks.

  [[nodiscard]] Pose T_first_second() const { return T_first_spot * T_second_spot.inverse(); }
  /// Whether both can hold, given that maps drift. `cell_m` is the scale of the scene.
  [[nodiscard]] bool agrees_with(const MapTie& other, double cell_m) const;
};

/// One way for two maps to lie on each other.
struct TieGroup {
  std::vector<std::size_t> members;
  int weight = 0;

  /// As much as joins two maps in the daemon: two submaps, or three views.
  [[nodiscard]] bool is_enough() const { return weight >= 2 * MapTie::kOfGround; }
  /// Whether it leaves in doubt a stronger one, as two corridors that look the same do.
  [[nodiscard]] bool rivals(const TieGroup& stronger) const { return is_enough() && 2 * weight > stronger.weight; }
};

/// The three strongest, in that order. No tie is in two.
std::vector<TieGroup> group_ties(std::span<const MapTie> ties, double cell_m);

/// The `T_first_second` that suits those `members` best.
Pose fit_ties(std::span<const MapTie> ties, std::span<const std::size_t> members, double cell_m);

}  // namespace cairn
