#pragma once

#include <optional>

#include "core/geometry/uncertain_pose.hpp"
#include "core/places/scene_view.hpp"

namespace cairn {

struct Location {
  UncertainPose T_place_body;
  int landmarks = 0;  ///< That agree.
};

/// So many that agree prove a place. Five agree by chance.
constexpr int kLandmarksOfProof = 15;

/// Finds the place's patches in the view, starting from a guess that is good to a few pixels.
std::optional<Location> locate_near(const Place& place, const SceneView& view, const Pose& T_place_guess);

/// The same with no guess: one is found by consensus among matching descriptors.
std::optional<Location> locate(const Place& place, const SceneView& view, int least_landmarks = kLandmarksOfProof);

}  // namespace cairn
