#include "core/places/map_graph.hpp"

#include <algorithm>

namespace cairn {
namespace {

template <typename Item, typename Index>
void put(std::vector<Item>& items, const std::vector<std::pair<Index, Item>>& changed) {
  for (const auto& [index, item] : changed) {
    items.resize(std::max(items.size(), static_cast<std::size_t>(index) + 1));
    items[index] = item;
  }
}

}  // namespace

void MapGraph::apply(const MapChanges& changes) {
  put(nodes, changes.nodes);
  put(edges, changes.edges);
}

std::vector<MapAnchor> MapGraph::anchors(RunId run) const {
  std::vector<MapAnchor> found;
  for (const GraphNode& node : nodes) {
    if (node.run == run) found.push_back({node.keyframe, node.T_map_body});
  }
  return found;
}

MapId MapGraph::next_map() const {
  MapId next = 0;
  for (const GraphNode& node : nodes) next = std::max(next, node.map + 1);
  return next;
}

}  // namespace cairn
