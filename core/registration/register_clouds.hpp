#pragma once

#include <optional>

#include "core/geometry/uncertain_pose.hpp"
#include "core/registration/surfel_cloud.hpp"

namespace cairn {

struct PlacedCloud {
  const SurfelCloud* cloud = nullptr;
  Pose T_group_cloud{};
};

/// Clouds of one cell size that move as one.
using Clouds = std::vector<PlacedCloud>;

/// How two clouds lie on each other at some pose.
struct Overlap {
  int shared = 0;          ///< Surfels of the second that lie on the first's surface.
  int conflicting = 0;     ///< Those of either that stand where the other saw empty space.
  double correlation = 0;  ///< Of the contrasts of the shared ones.

  /// Whether they cannot be the same place, even if a few things were moved.
  [[nodiscard]] bool contradicts() const;
};

Overlap overlap_of(const Clouds& first, const Clouds& second, const Pose& T_first_second);

struct CloudFit {
  /// A direction that nothing fixes keeps the guess, and has `kFreeVariance`.
  UncertainPose T_first_second;
  Overlap overlap;
  int free_directions = 0;
};

/// Moves `second` onto the surfaces of `first`, which may be up to `reach_m` away, by least squares on the distances
/// from point to plane (Chen and Medioni). A bare corridor leaves one direction free, and a bare floor three. Empty if
/// too little is shared, or too much conflicts.
std::optional<CloudFit> register_shapes(const Clouds& first, const Clouds& second, const Pose& guess, double reach_m);

/// The same with the differences in contrast too (Park, Zhou and Koltun), from a guess that is good to a cell or two.
/// Empty also unless the textures prove to be the same.
std::optional<CloudFit> register_textures(const SurfelCloud& first, const SurfelCloud& second, const Pose& guess);

}  // namespace cairn
