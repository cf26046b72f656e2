#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "core/places/map_graph.hpp"
#include "core/places/scene_view.hpp"

namespace cairn {

/// Finds the places that look like a view. It needs no vocabulary: pieces of each descriptor are keys into a hash
/// table (multi-index hashing, Norouzi et al.), and each place that shares a key gets a vote, the more the rarer the
/// key. A query reads a bounded number of entries, however large the map.
class PlaceIndex {
 public:
  PlaceIndex();

  void add(NodeId node, const Place& place);

  /// The `count` best of the nodes for which `is_wanted` holds, best first.
  [[nodiscard]] std::vector<NodeId> query(const SceneView& view, std::size_t count,
                                          const std::function<bool(NodeId)>& is_wanted);

 private:
  struct Entry {
    NodeId node = 0;
    std::uint32_t older = 0;  ///< The next in its bucket; 0 ends the list.
  };

  std::vector<std::uint32_t> newest_;  ///< For each bucket.
  std::vector<Entry> entries_;
  std::vector<float> votes_;  ///< For each node; zero between queries.
};

}  // namespace cairn
