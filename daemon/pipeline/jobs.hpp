#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/mapping/atlas.hpp"
#include "core/mapping/pose_chain.hpp"
#include "core/places/map_graph.hpp"
#include "core/registration/surface_features.hpp"
#include "daemon/channels/frame_pool.hpp"

// What passes from one stage to another.

namespace cairn {

/// One thing that a source gave. With neither a frame nor a sample, it marks the source's end.
struct SourceEvent {
  TimeNs time = 0;
  Instant available_at{};
  SharedFrame frame{};
  std::optional<MotionSample> sample{};
};

struct CheckJob {
  SharedFrame frame;
  PoseEstimate estimate;
  bool is_suspect = false;  ///< It is to be checked out of turn.
};

struct TrackedFrame {
  PoseEstimate estimate;
  WorkCounts counts;
  Instant captured_at;
  bool is_extrapolated = false;
};

struct KeyframeJob {
  Keyframe keyframe;
  PoseEstimate estimate;
  WorkCounts counts;
  SharedFrame frame;  ///< Null if the later stages are too far behind to hold another.
};

struct ViewJob {
  KeyframeView view;
  SharedFrame frame;
};

struct DenseJob {
  TimeNs time = 0;
  KeyframeId keyframe = kNoKeyframe;
  DensePose pose;
  Pose T_odom_body;
  SharedFrame frame;  ///< Null unless it is to give depth.
};

/// A frame between keyframes, for the dense map.
struct LookJob {
  SharedFrame frame;
  KeyframeId reference = kNoKeyframe;
  Pose T_reference_body;
  Pose T_odom_body;
};

struct TerrainTile {
  TileKey key;
  Terrain terrain;
};

/// The members are those of `RoadMap`.
struct MissionTrack {
  Quaternion R_level_map = Quaternion::Identity();
  std::vector<TrackVertex> track;
};

struct NodePose {
  std::int32_t run = 0;
  MapId map = 0;
  KeyframeId keyframe = 0;
  Pose T_map_body;
};

/// The corrected path, as a bounded number of the graph's nodes.
struct ThinnedPath {
  static constexpr std::size_t kMostNodes = 512;

  std::vector<GraphNode> nodes;
  std::vector<NodeId> breaks;  ///< See `MapGraph`.
  std::uint64_t closures = 0;  ///< Loops and merges so far.
};

/// The members are those of `Grid` in `map.proto`.
struct PackedGrid {
  TimeNs time = 0;
  Pose origin;
  double cell_m = 0;
  int side = 0;
  std::string cells;
  bool is_blank = true;  ///< No cell is known.
  std::vector<std::uint32_t> driven_runs{};
};

struct PackedTile {
  TileKey key;
  std::vector<PackedGrid> floors;  ///< At least one.
};

/// In the left eye. The members are those of `KeyframeFeature`.
struct SeenFeature {
  Pixel pixel = Pixel::Zero();
  float inverse_range = 0;
  float inverse_range_sigma = 0;
};

struct ImageJob {
  SharedFrame frame;
  BoundedVector<SeenFeature, kMaxFeatures> features;
  RigVector rig = RigVector::Zero();  ///< What has been learnt.
};

/// For programs on the robot.
struct ServedFrame {
  SharedFrame frame;
  PoseEstimate estimate;
};

/// The members are those of `Image` in `image.proto`.
struct PackedImage {
  TimeNs time = 0;
  int width = 0;
  int height = 0;
  std::string jpeg;
  std::vector<std::uint32_t> features;
};

}  // namespace cairn
