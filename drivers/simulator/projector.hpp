#pragma once

#include <span>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "drivers/simulator/image_sensor.hpp"
#include "drivers/simulator/scene.hpp"

namespace cairn {

/// A depth camera's dot projector, between the eyes, in light so dim that its dots are most of what there is to see.
class Projector {
 public:
  static constexpr double kSceneShare = 0.1;  ///< Of the scene's light, or of its listed points, that is left.

  struct Dot {
    std::size_t index = 0;
    Vector3 position;  ///< In `body`.
  };

  Projector(const StereoRig& rig, std::size_t dots, std::uint64_t seed);

  /// Where the dots fall, for those that meet one of `faces`.
  [[nodiscard]] std::vector<Dot> cast(std::span<const Face> faces, const Pose& T_world_body) const;

  /// Dims `light`, and adds the dots to it.
  static void draw(std::span<const Dot> dots, const CameraIntrinsics& lens, const Pose& T_body_camera,
                   LightImage& light);

 private:
  Pose T_body_projector_;
  std::vector<Vector3> rays_;  ///< With a z of 1, in order of x.
};

}  // namespace cairn
