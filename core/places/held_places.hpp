#pragma once

#include <functional>
#include <vector>

#include "core/places/map_graph.hpp"

namespace cairn {

/// Reads back a place that was paged out. Null if the disk will not give it now.
using PlaceLoader = std::function<std::shared_ptr<const Place>(NodeId)>;

/// Chooses which of a graph's places are in memory: those used last, and those that are stored nowhere else yet.
class HeldPlaces {
 public:
  HeldPlaces(PlaceLoader load, std::size_t most) : load_(std::move(load)), most_(most) {}

  /// The place of node `id`, which must have one. Null if it cannot be read back.
  [[nodiscard]] std::shared_ptr<const Place> peek(const MapGraph& graph, NodeId id) const;

  /// The same, and the node then holds it, as the one used last.
  std::shared_ptr<const Place> use(MapGraph& graph, NodeId id);

  /// The loader has the places of the first `stored_nodes` nodes.
  void page_out(MapGraph& graph, std::size_t stored_nodes);

 private:
  PlaceLoader load_;
  std::size_t most_;
  std::vector<NodeId> held_;  ///< In order of last use.
};

}  // namespace cairn
