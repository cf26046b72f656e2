#include "core/places/held_places.hpp"

namespace cairn {

std::shared_ptr<const Place> HeldPlaces::peek(const MapGraph& graph, NodeId id) const {
  const std::shared_ptr<const Place>& place = graph.nodes[id].place;
  return place || !load_ ? place : load_(id);
}

std::shared_ptr<const Place> HeldPlaces::use(MapGraph& graph, NodeId id) {
  std::shared_ptr<const Place> place = peek(graph, id);
  if (!place) return nullptr;
  graph.nodes[id].place = place;
  std::erase(held_, id);
  held_.push_back(id);
  return place;
}

void HeldPlaces::page_out(MapGraph& graph, std::size_t stored_nodes) {
  for (auto id = held_.begin(); id != held_.end() && held_.size() > most_;) {
    if (static_cast<std::size_t>(*id) < stored_nodes) {
      graph.nodes[*id].page_out();
      id = held_.erase(id);
    } else {
      ++id;
    }
  }
}

}  // namespace cairn
