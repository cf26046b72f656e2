#pragma once

#include <functional>

#include "core/planning/road_map.hpp"

namespace cairn {

/// A circle on one floor that the robot's middle must keep out of.
struct KeepOut {
  MapId map = 0;
  Vector3 middle = Vector3::Zero();
  double radius_m = 0;
};

/// The cheapest way from one node to all others, by Dijkstra's search with Dial's buckets. A node is a drivable cell or
/// a vertex of the track. A metre costs more the less room it has, over bumps, and most on the track alone.
class RoadSearch {
 public:
  using Node = std::int32_t;
  static constexpr std::uint32_t kUnreached = UINT32_MAX;
  /// What a straight step of one cell costs with all room.
  static constexpr std::uint32_t kCellCost = 10;

  /// `track` is that of the `roads`, or a longer one. Both must outlive it.
  RoadSearch(const RoadMap& roads, const std::vector<TrackVertex>& track);

  /// Unless it `heeds_cuts`, the track is taken as it was when it was driven.
  void run(Node start, std::span<const KeepOut> keep_outs, bool heeds_cuts = true);

  [[nodiscard]] std::uint32_t cost(Node node) const { return costs_[node] == kBarred ? kUnreached : costs_[node]; }
  /// From the start to a node that was reached.
  [[nodiscard]] std::vector<Node> way_to(Node node) const;

  [[nodiscard]] Node vertex_node(std::size_t vertex) const { return first_vertex_ + static_cast<Node>(vertex); }
  /// Null for a cell.
  [[nodiscard]] const TrackVertex* vertex(Node node) const {
    return node < first_vertex_ ? nullptr : &track_[node - first_vertex_];
  }
  /// For a vertex, the cell under it, or a blank one.
  [[nodiscard]] RoadMap::Spot spot(Node node) const;
  [[nodiscard]] Vector3 position(Node node) const;
  [[nodiscard]] MapId map(Node node) const;

  /// Each drivable cell, then each vertex.
  void for_each_node(const std::function<void(Node)>& visit) const;

 private:
  static constexpr std::uint32_t kBarred = UINT32_MAX - 1;

  struct Sheet {
    TileKey key;
    const RoadMap::Sheet* spots = nullptr;
    std::array<std::pair<int, int>, 9> around{};  ///< The first and the end of the sheets of each tile about it.
  };

  [[nodiscard]] std::pair<int, int> sheets_of(const TileKey& key) const;
  [[nodiscard]] Node cell_under(const TrackVertex& vertex) const;
  template <typename Visit>
  void for_each_step(Node node, const Visit& visit) const;
  void bar(const KeepOut& keep_out);

  const RoadMap& roads_;
  const std::vector<TrackVertex>& track_;
  int most_room_;
  int most_step_;  ///< Of height between neighbours. Any true step has been marked in the tiles.
  std::vector<Sheet> sheets_;
  Node first_vertex_ = 0;
  std::vector<Node> cells_under_;                ///< Of each vertex, or -1.
  std::vector<std::pair<Node, Node>> vertices_;  ///< The same from the drivable cells, in order.
  std::vector<bool> has_vertex_;
  std::vector<std::uint32_t> costs_;
};

}  // namespace cairn
