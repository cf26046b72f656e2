#pragma once

#include <cstdint>
#include <vector>

#include "core/geometry/pose.hpp"
#include "core/geometry/time.hpp"

namespace cairn {

enum class StampKind {
  kTime,   ///< Nanoseconds.
  kFrame,  ///< The frame's number, as in KITTI's pose files.
};

struct StampedPose {
  std::int64_t stamp = 0;
  Pose T_world_body;
};

/// Poses whose stamps strictly increase.
struct Trajectory {
  StampKind stamps = StampKind::kTime;
  std::vector<StampedPose> poses;
};

}  // namespace cairn
