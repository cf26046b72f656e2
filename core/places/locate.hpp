#pragma once

#include <optional>

#include "core/geometry/uncertain_pose.hpp"
#include "core/places/scene_view.hpp"

namespace cairn {

struct LocateOptions {
  int max_differing_bits = 70;
  double max_ratio = 0.9;       ///< Of the best match's differing bits to the runner-up's.
  double match_sigma_px = 2.5;  ///< Two views seldom put a corner on the very same spot.
  int hypotheses = 200;
  int min_matches = 6;               ///< That agree on a first pose.
  int min_landmarks = 15;            ///< Whose patches are then found, and agree.
  double min_share = 0.2;            ///< Of the landmarks that should be in view. One moved object falls short.
  double max_relative_sigma = 0.01;  ///< Of the position, over the scene's range.
  /// The landmarks' ranges share errors, from the poses and the calibration that gave them.
  double covariance_factor = 4;
};

struct Location {
  UncertainPose T_place_body;
  int landmarks = 0;  ///< That agree.
};

/// Finds the place's patches in the view, starting from a guess that is good to a few pixels.
std::optional<Location> locate_near(const Place& place, const SceneView& view, const Pose& T_place_guess,
                                    const LocateOptions& options);

/// The same with no guess: one is found by consensus among matching descriptors.
std::optional<Location> locate(const Place& place, const SceneView& view, const LocateOptions& options);

}  // namespace cairn
