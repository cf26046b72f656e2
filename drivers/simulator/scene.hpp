#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

/// A matt surface. Its texture is a function of place and seed, so it never repeats and takes no memory.
struct Material {
  float albedo = 0.5F;
  float chip_contrast = 0.6F;   ///< Of the sharp-edged flecks and patches, from 0 (bare) to 1.
  float cloud_contrast = 0.2F;  ///< Of each octave of soft stains.
  std::uint32_t seed = 0;
  float chip_share = 1;  ///< Of the places for a chip, those that have one.
};

/// A flat, convex triangle or quadrilateral in `world`. It is seen only from where its corners run anticlockwise.
struct Face {
  std::array<Vector3, 4> corners;
  std::size_t corner_count = 0;
  Vector3 normal = Vector3::UnitZ();
  std::array<Vector3, 2> texture_axes;  ///< A point's dot products with these place it in the texture.
  Material material;
  Vector3 texture_origin = Vector3::Zero();  ///< Moves with a copy of the face, so that the copy looks the same.
};

/// A point light that casts no shadow.
struct Lamp {
  Vector3 position = Vector3::Zero();
  double intensity = 0;  ///< The light on a facing surface 1 m away, where 1 is a well-lit room.
};

/// The robot's own lamp: a small source with a bright beam and a dim spill around it. It casts no shadow either.
struct Headlamp {
  Vector3 position = Vector3::Zero();
  Vector3 axis = Vector3::UnitX();
  double intensity = 0;  ///< As a `Lamp`'s, along the axis.
};

/// All that there is to see, in `world`, whose z is up.
struct Scene {
  std::vector<Face> faces;
  std::vector<Lamp> lamps;
  double ambient_light = 0;  ///< On a floor; walls and ceilings get less.
};

/// When the air is thick with dust.
struct DustInterval {
  double start_s = 0;
  double end_s = 0;
};

/// A scene and a drive through it.
struct Scenario {
  Scene scene;
  std::function<Pose(double time_s)> T_world_body;  ///< Twice continuously differentiable, for any time.
  double duration_s = 0;
  std::optional<Headlamp> headlamp{};  ///< In `body`.
  std::optional<DustInterval> dust{};
  std::function<double(double time_s)> slipped_m{};  ///< How far the tracks have run with no effect. Null if never.
  std::function<double(double time_s)> lifted_m{};   ///< How far the scene itself has risen. Null if never.
  bool never_returns = false;                        ///< What has been left behind may be forgotten.
};

}  // namespace cairn
