#pragma once

#include <map>
#include <span>

#include "drivers/simulator/scene.hpp"

namespace cairn {

/// How a tracked robot of the default size stands on a scene's faces. It is a box of 40 by 30 by 45 cm, which just
/// fits the circle of 25 cm. It shares no code with the dense map.
class TrueGround {
 public:
  static constexpr double kStepM = 0.12;

  enum class Trouble : std::uint8_t { kNone, kCollision, kFall };

  struct Stance {
    Pose T_world_ground;  ///< Under its middle, with x ahead and z across the plane that it rests on.
    Trouble trouble = Trouble::kNone;
  };

  explicit TrueGround(const Scene& scene) { add(scene.faces); }
  void add(std::span<const Face> faces);

  /// For a robot that comes there from close by, where it stood at `before`. It collides with whatever reaches into it
  /// more than a step above its plane. It falls if a third of its tracks have nothing within a step below.
  [[nodiscard]] Stance stand(const Vector2& place, double heading_rad, const Pose& before) const;

 private:
  [[nodiscard]] std::span<const Face> near(const Vector2& place) const;

  std::map<std::pair<int, int>, std::vector<Face>> squares_;  ///< The faces that a robot in each could touch.
};

}  // namespace cairn
