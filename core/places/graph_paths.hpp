#pragma once

#include <optional>
#include <vector>

#include "core/places/map_graph.hpp"

namespace cairn {

/// What a chain of edges says of one node from another.
struct GraphPath {
  UncertainPose T_from_to;
  double length_m = 0;
  std::size_t edges = 0;
  std::vector<std::size_t> bridges;  ///< The edges of that kind on the way.
};

/// Walks a graph that only grows, along the edges that are not dropped.
class GraphPaths {
 public:
  /// Takes in the edges that were added since the last call.
  void update(const MapGraph& graph);

  /// The path with the fewest bridges, and of those the shortest. Its cost depends on how far apart the nodes are,
  /// not on the size of the graph.
  [[nodiscard]] std::optional<GraphPath> between(const MapGraph& graph, NodeId from, NodeId to) const;

  /// For each node, whether it can be reached from `start`.
  [[nodiscard]] std::vector<bool> component(const MapGraph& graph, NodeId start) const;

 private:
  std::vector<std::vector<std::size_t>> edges_at_;
  std::size_t known_edges_ = 0;
};

}  // namespace cairn
