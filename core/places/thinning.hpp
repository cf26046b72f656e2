#pragma once

#include <vector>

#include "core/places/map_graph.hpp"

namespace cairn {

/// What became of a graph's nodes and edges, by their old indices.
struct Thinning {
  std::vector<std::optional<NodeId>> nodes;
  std::vector<std::optional<std::size_t>> edges;  ///< Empty for one that was joined to another, or dropped.
  std::vector<ThinnedNode> thinned;

  /// The new index of the first node from `old` on. The newest node is always kept.
  [[nodiscard]] NodeId kept_from(NodeId old) const;
};

/// Removes up to `count` nodes, where they lie closest together. The two edges of each become one, and its loops pass
/// to the node before it. The first and the newest nodes stay, as do borrowed ones and those where the path is broken.
/// Places go less readily, and least within `near_m` of the newest node.
Thinning thin_graph(MapGraph& graph, std::size_t count, double near_m);

}  // namespace cairn
