#pragma once

#include <cmath>
#include <span>

#include "drivers/simulator/solids.hpp"

namespace cairn {

/// An upright, well-textured slab that is carried across the view from left to right at walking pace. It keeps its
/// distance ahead of the camera, so that the robot never runs into it.
class Slab {
 public:
  static constexpr double kDistanceM = 1.2;
  static constexpr double kSpeedMPerS = 1;
  static constexpr double kWidthM = 3.8;
  static constexpr double kWayM = kWidthM + 2.8;  ///< From just out of view to just out of view.

  Slab(double start_s, std::uint64_t seed) : start_s_(start_s) {
    SeededRandom random(seed, RandomStream::kSlab);
    constexpr double kHalfHeightM = 1.1;
    constexpr double kBelowCameraM = 0.35;
    add_box(solid_, {.translation = {0.03, 0, kHalfHeightM - kBelowCameraM}}, {0.03, kWidthM / 2, kHalfHeightM},
            {0.6F, 0.75F, 0.2F, random.bits()});
  }

  [[nodiscard]] bool is_passing(double time_s) const {
    return time_s > start_s_ && time_s < start_s_ + kWayM / kSpeedMPerS;
  }

  /// In its own frame.
  [[nodiscard]] std::span<const Face> faces() const { return solid_.faces; }

  [[nodiscard]] Pose T_world_slab(const Pose& T_world_camera, double time_s) const {
    const Vector3 ahead = T_world_camera.rotation * Vector3::UnitZ();
    const Pose T_world_level{rotation_exp({0, 0, std::atan2(ahead.y(), ahead.x())}), T_world_camera.translation};
    return T_world_level * Pose{.translation = {kDistanceM, kWayM / 2 - kSpeedMPerS * (time_s - start_s_), 0}};
  }

 private:
  double start_s_;
  Scene solid_;
};

}  // namespace cairn
