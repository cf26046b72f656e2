#pragma once

#include <string>

#include "core/mapping/pose_chain.hpp"
#include "core/mapping/tile_key.hpp"
#include "daemon/channels/frame_pool.hpp"

// What passes to and from the dense stage.

namespace cairn {

struct DenseJob {
  TimeNs time = 0;
  DensePose pose;
  Pose T_odom_body;
  PooledFrame* frame = nullptr;  ///< From `dense_pool`, if both eyes saw the keyframe.
};

struct NodePose {
  std::int32_t run = 0;
  MapId map = 0;
  KeyframeId keyframe = 0;
  Pose T_map_body;
};

/// The members are those of `Grid` in `map.proto`.
struct PackedGrid {
  TimeNs time = 0;
  Pose origin;
  double cell_m = 0;
  int side = 0;
  std::string cells;
  bool is_blank = true;  ///< No cell is known.
};

struct PackedTile {
  TileKey key;
  PackedGrid grid;
};

}  // namespace cairn
