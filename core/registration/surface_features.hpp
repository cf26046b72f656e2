#pragma once

#include <array>
#include <optional>
#include <span>

#include "core/registration/surfel_cloud.hpp"

namespace cairn {

/// A dark or a light spot on a floor or a wall, with the surface around it redrawn square-on and to scale. It looks the
/// same from any side, and through any lens.
struct SurfaceFeature {
  using Bits = std::array<std::uint64_t, 2>;

  Eigen::Vector3f position;
  /// Its z is the normal. Its x points up a wall, or on a floor towards the lighter side.
  Eigen::Quaternionf attitude;
  Bits is_light{};  ///< For each sample of a disc,
  Bits is_seen{};   ///< as is this.
};

/// The strongest few hundred, in that order.
std::vector<SurfaceFeature> find_surface_features(const SurfelCloud& cloud);

/// The features of a submap, and where it is.
struct PlacedGround {
  SubmapId id = 0;
  MapId map = 0;
  Pose T_map_submap;
  double cell_m = 0;
  std::shared_ptr<const std::vector<SurfaceFeature>> features;
};

struct FeatureAlignment {
  Pose T_first_second;
  int matches = 0;                   ///< That agree on it,
  Vector3 middle = Vector3::Zero();  ///< and where they are in the second.
};

/// Bare walls under a lamp give up to six matches by chance. This many are proof,
constexpr int kLeastMatches = 12;
/// and this many are worth holding against a path.
constexpr int kLeastMatchesOnPath = 7;

/// Needs no guess. Empty if too few matches agree.
std::optional<FeatureAlignment> align_features(std::span<const SurfaceFeature> first,
                                               std::span<const SurfaceFeature> second, double cell_m);

}  // namespace cairn
