#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <vector>

#include "core/places/scene_view.hpp"
#include "core/places/thinning.hpp"

namespace cairn {

/// Finds the places that look like a view. It needs no vocabulary: pieces of each descriptor are keys into a hash
/// table (multi-index hashing, Norouzi et al.), and each place that shares a key gets a vote, the more the rarer the
/// key. A query reads a bounded number of entries, however large the map.
class PlaceIndex {
 public:
  PlaceIndex();

  void add(NodeId node, const Place& place);
  void follow(const Thinning& thinning);

  /// The `count` best of the nodes for which `is_wanted` holds, best first.
  [[nodiscard]] std::vector<NodeId> query(const SceneView& view, std::size_t count,
                                          const std::function<bool(NodeId)>& is_wanted);

 private:
  /// Each place's entries start a new block, so that an entry need not name its node.
  static constexpr std::size_t kBlockEntries = 127;
  struct Block {
    NodeId node = 0;
    std::array<std::uint32_t, kBlockEntries> older{};  ///< For each entry, the next in its bucket; 0 ends the list.
  };

  [[nodiscard]] const Block& block_of(std::uint32_t entry) const { return blocks_[entry / kBlockEntries]; }

  std::vector<std::uint32_t> newest_;  ///< For each bucket.
  std::deque<Block> blocks_;
  std::vector<float> votes_;  ///< For each node; zero between queries.
};

/// Reads back a place that was paged out, by its node's serial. Null if the disk will not give it now.
using PlaceLoader = std::function<std::shared_ptr<const Place>(NodeId)>;

/// Chooses which of a graph's places are in memory: those used last, and those that are stored nowhere else yet.
class HeldPlaces {
 public:
  HeldPlaces(PlaceLoader load, std::size_t most) : load_(std::move(load)), most_(most) {}

  /// The place of node `id`, which must have one. Null if it cannot be read back.
  [[nodiscard]] std::shared_ptr<const Place> peek(const MapGraph& graph, NodeId id) const;

  /// The same, and the node then holds it, as the one used last.
  std::shared_ptr<const Place> use(MapGraph& graph, NodeId id);

  void follow(const Thinning& thinning);

  /// The loader has the places of the nodes whose serials are below `stored_nodes`.
  void page_out(MapGraph& graph, std::size_t stored_nodes);

 private:
  PlaceLoader load_;
  std::size_t most_;
  std::vector<NodeId> held_;  ///< In order of last use.
};

}  // namespace cairn
