#pragma once

#include <map>

#include "cairn/v1/ground.pb.h"
#include "core/registration/surface_features.hpp"

namespace cairn {

/// Makes the messages of the topic `ground`.
class GroundNews {
 public:
  /// Versions start above those of earlier runs.
  explicit GroundNews(std::int32_t run) : version_(static_cast<std::uint64_t>(run) << 32U) {}

  /// What followers have yet to be told of it.
  std::vector<v1::Ground> tell(const PlacedGround& ground);

 private:
  std::map<SubmapId, std::pair<MapId, Pose>> told_;
  std::uint64_t version_;
};

/// Takes what `message` has into `ground`: the pose or the features.
void read_ground(const v1::Ground& message, PlacedGround& ground);

}  // namespace cairn
