#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "core/estimators/keyframe_view.hpp"
#include "core/places/place.hpp"

namespace cairn {

/// An index into `MapGraph::nodes`. It changes when the graph is thinned, which a node's `serial` does not.
using NodeId = std::int32_t;

/// Each start of the program on a mission is a run, with keyframes of its own. Runs count up from 0.
using RunId = std::int32_t;

/// Of nodes and submaps taken from another mission to localise in. They never move. A node's keyframe is its serial.
constexpr RunId kBorrowedRun = -1;

/// The rig as it was believed to be when a node was made.
struct RigReading {
  std::size_t epoch = 0;  ///< An index into `MapGraph::rigs`.
  Eigen::Matrix<float, kRigSize, 1> correction = Eigen::Matrix<float, kRigSize, 1>::Zero();
  /// Of the edge that leads to the node, whose covariance takes the rig as known.
  Eigen::Matrix<float, 6, kRigSize> d_motion = Eigen::Matrix<float, 6, kRigSize>::Zero();
};

struct GraphNode {
  RunId run = 0;
  KeyframeId keyframe = 0;
  TimeNs time = 0;
  MapId map = 0;
  Pose T_map_body;
  std::optional<UpDirection> up;
  std::shared_ptr<const Place> place;  ///< Null where an earlier place shows the same, and while it is paged out.
  bool was_paged_out = false;
  std::shared_ptr<const RigReading> rig{};  ///< Null if the rig was not being learnt.
  /// Of `T_map_body`, from the mission's first pose or from a borrowed map. It is not stored; see `find_covariances`.
  Matrix6 covariance = Matrix6::Zero();
  NodeId serial = 0;  ///< Its name in the mission. They rise from node to node.

  [[nodiscard]] UncertainPose in_map() const { return {T_map_body, covariance}; }
  [[nodiscard]] bool has_place() const { return place || was_paged_out; }

  /// For when its place, if it has one, can be read back from the mission.
  void page_out() {
    was_paged_out = has_place();
    place.reset();
  }
};

enum class EdgeKind : std::uint8_t {
  kOdometry,  ///< The local map between two nodes that follow each other, marginalised.
  kBridge,    ///< The same across a loss of sight or a restart, in which the robot may have been carried.
  kLoop,      ///< From a node to a later one that recognised its place, or the ground around it.
};

/// Of a direction that a loop does not fix at all, in m^2.
constexpr double kFreeVariance = 100;

struct GraphEdge {
  NodeId from = 0;
  NodeId to = 0;
  EdgeKind kind = EdgeKind::kOdometry;
  UncertainPose T_from_to;
  bool is_dropped = false;  ///< It proved wrong, and counts for nothing.
  std::shared_ptr<const RigReading>
      rig{};  ///< That of the later node. Null for a loop: its covariance has the rig's in it.

  /// A loop that leaves some direction free, as a bare corridor does. No path or node may rest on it alone.
  [[nodiscard]] bool is_partial() const {
    return kind == EdgeKind::kLoop && T_from_to.covariance.trace() > kFreeVariance / 4;
  }
};

/// Two nodes whose surroundings proved to be the same ground.
struct Revisit {
  NodeId from = 0;
  NodeId to = 0;
  UncertainPose T_from_to;
  bool may_merge = true;  ///< A floor alone levels two maps, but does not say where on it the other lies.
};

/// One edge or a chain of them, read with the newest correction of the rig.
struct GraphMotion {
  RigDependentPose T_from_to{};
  std::optional<std::size_t> epoch{};  ///< Of the rig on which it depends.

  [[nodiscard]] GraphMotion inverse() const { return {T_from_to.inverse(), epoch}; }
};

/// Why a place that was recognised closed no loop.
enum class LoopRefusal : std::uint8_t { kOffThePath, kAmbiguous, kUnconfirmed, kDroppedInSolve };
inline constexpr std::array kLoopRefusalNames{"off_the_path", "ambiguous", "unconfirmed", "dropped_in_solve"};

/// A node that has left the graph. What hung on it now hangs on its heir, which was the node before.
struct ThinnedNode {
  NodeId serial = 0;
  RunId run = 0;
  KeyframeId keyframe = 0;
  NodeId heir_serial = 0;
  KeyframeId heir_keyframe = 0;
  Pose T_heir_node;
};

constexpr const char* kSplitNotice = "a merge of two maps was undone, as the ground contradicts it";

/// Nodes and edges that are new or have changed, each with its index, in rising order. A node's place never changes.
struct MapChanges {
  std::vector<std::pair<NodeId, GraphNode>> nodes;
  std::vector<std::pair<std::size_t, GraphEdge>> edges;
  int loops = 0;   ///< Closed just now, within one map.
  int merges = 0;  ///< Of two maps into one.
  std::vector<std::pair<std::size_t, RigEpoch>> rigs{};
  std::vector<LoopRefusal> refusals{};
  int failed_solves = 0;
  int splits = 0;                      ///< Merges that were undone.
  std::vector<ThinnedNode> thinned{};  ///< In order. They go before the rest is applied, and `edges` then replaces all.

  [[nodiscard]] bool empty() const { return nodes.empty() && edges.empty() && refusals.empty(); }
};

/// The global map: a sparse graph of poses, some of which keep what was seen there.
struct MapGraph {
  std::vector<GraphNode> nodes;
  std::vector<GraphEdge> edges;
  std::vector<RigEpoch> rigs{};

  [[nodiscard]] GraphMotion motion(const GraphEdge& edge) const;
  [[nodiscard]] GraphMotion joined(const GraphMotion& first, const GraphMotion& second) const;
  /// With the uncertainty of the rig.
  [[nodiscard]] UncertainPose whole(const GraphMotion& motion) const;
  /// The reverse of `motion`.
  [[nodiscard]] GraphEdge edge(NodeId from, NodeId to, EdgeKind kind, const GraphMotion& motion) const;

  /// Changes come in the order in which they were made, with none left out.
  void apply(const MapChanges& changes);

  /// Empty if it is not in the graph.
  [[nodiscard]] std::optional<NodeId> find(NodeId serial) const;
  [[nodiscard]] std::optional<NodeId> find(RunId run, KeyframeId keyframe) const;
  [[nodiscard]] NodeId next_serial() const { return nodes.empty() ? 0 : nodes.back().serial + 1; }

  /// The nodes of one run, in order: what `TrajectoryHistory` hangs that run's frames on.
  [[nodiscard]] std::vector<MapAnchor> anchors(RunId run) const;

  /// The serials of the nodes that the robot is not known to have driven to from the node before.
  [[nodiscard]] std::vector<NodeId> breaks() const;

  /// Whether a node of that map was borrowed.
  [[nodiscard]] bool is_borrowed(MapId map) const;

  /// One more than any id in use.
  [[nodiscard]] MapId next_map() const;
};

/// What a chain of edges says of one node from another.
struct GraphPath {
  UncertainPose T_from_to;  ///< With the uncertainty of the rig.
  double length_m = 0;
  bool knows_rig = true;  ///< Otherwise some of its nodes were made with the calibration taken as exact.
  std::size_t edges = 0;
  std::vector<std::size_t> bridges;  ///< The edges of that kind on the way.
};

/// Walks a graph that only grows, along the edges that are not dropped.
class GraphPaths {
 public:
  /// Takes in the edges that were added since the last call.
  void update(const MapGraph& graph);

  /// The path with the fewest bridges, and of those the shortest, with no partial loop. Its cost depends on how far
  /// apart the nodes are, not on the size of the graph.
  [[nodiscard]] std::optional<GraphPath> between(const MapGraph& graph, NodeId from, NodeId to) const;

  /// For each node, whether it can be reached from `start`.
  [[nodiscard]] std::vector<bool> component(const MapGraph& graph, NodeId start) const;

 private:
  std::vector<std::vector<std::size_t>> edges_at_;
  std::size_t known_edges_ = 0;
};

}  // namespace cairn
