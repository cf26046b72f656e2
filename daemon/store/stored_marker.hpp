#pragma once

#include <string>

#include "core/places/map_graph.hpp"

namespace cairn {

/// The values are those in the database and on the wire.
enum class MarkerKind { kVictim = 1, kHazard = 2, kNote = 3 };

constexpr const char* name_of(MarkerKind kind) {
  if (kind == MarkerKind::kVictim) return "victim";
  return kind == MarkerKind::kHazard ? "hazard" : "note";
}

/// What detectors have reported of a marker.
struct Sightings {
  std::int32_t count = 0;  ///< 0 for one that an operator placed.
  bool is_unconfirmed = false;
  float confidence = 0;  ///< The highest,
  std::string source{};  ///< and who had it.
  TimeNs last_time = 0;  ///< Of the frame of the last.
};

/// Where a marker was first placed, if that was in another mission.
struct MarkerOrigin {
  std::string mission{};  ///< Its id. Empty for one of this mission.
  std::int32_t number = 0;
  std::string robot{};

  bool operator==(const MarkerOrigin&) const = default;
};

/// Something that an operator or a detector pointed out. It hangs on a node of the graph, and so follows every loop.
struct StoredMarker {
  std::int32_t number = 0;  ///< From 1, in the order of placing.
  std::string id;
  MarkerKind kind = MarkerKind::kNote;
  std::string label;
  NodeId node = 0;
  Vector3 position = Vector3::Zero();  ///< In that node's body frame.
  std::int64_t placed_unix_s = 0;
  bool is_removed = false;               ///< It is kept, so that a request that comes again cannot bring it back.
  Matrix3 covariance = Matrix3::Zero();  ///< Of `position`. Zero where it was given as a point of the map.
  Sightings sightings{};
  MarkerOrigin origin{};

  /// Hangs it on another node.
  void pass_to(NodeId heir, const Pose& T_heir_node) {
    const Matrix3 turn = T_heir_node.rotation.toRotationMatrix();
    node = heir;
    position = T_heir_node * position;
    covariance = turn * covariance * turn.transpose();
  }
};

/// What the camera saw when a marker was placed.
struct MarkerPicture {
  std::int32_t number = 0;
  std::string jpeg;
  std::optional<Vector2> spot{};  ///< Where the marker is in it, in shares of its width and height.
};

/// A marker where the graph has it now.
struct PlacedMarker {
  PlacedMarker(StoredMarker marker, const MapGraph& graph) : stored(std::move(marker)) {
    const GraphNode& node = graph.nodes[stored.node];
    run = node.run;
    keyframe = node.keyframe;
    map = node.map;
    position = node.T_map_body * stored.position;
    Matrix6 own = Matrix6::Zero();
    own.topLeftCorner<3, 3>() = stored.covariance;
    covariance = compose(node.in_map(), {{.translation = stored.position}, own}).covariance.topLeftCorner<3, 3>();
  }

  StoredMarker stored;
  RunId run = 0;
  KeyframeId keyframe = 0;
  MapId map = 0;
  Vector3 position;    ///< In `map`.
  Matrix3 covariance;  ///< Of that, if the graph has its covariances.
};

inline std::vector<PlacedMarker> place_markers(const std::vector<StoredMarker>& markers, const MapGraph& graph,
                                               bool with_removed = false) {
  std::vector<PlacedMarker> placed;
  for (const StoredMarker& marker : markers) {
    if (with_removed || !marker.is_removed) placed.emplace_back(marker, graph);
  }
  return placed;
}

}  // namespace cairn
