#pragma once

#include <vector>

#include "core/places/pose_graph.hpp"

namespace cairn {

/// The part of a graph that is worth solving, which grows with the ground covered and not with the visits to it.
///
/// A node that only saw a well-known place once more rides on that place, and its edges become the place's. Only the
/// first few edges between two places count. The way through a row of riders stays as one edge, since a place that is
/// seen from afar ties the ends far more loosely than the odometry does.
class ReducedGraph {
 public:
  /// Of the `chosen` nodes of `whole`, which must outlive it. Edges from `first_new_edge` on are kept as they are.
  ReducedGraph(MapGraph& whole, const std::vector<bool>& chosen, std::size_t first_new_edge);

  /// As `solve_pose_graph` on the whole graph.
  GraphSolution solve();

  /// As `find_node_covariances` on the whole graph.
  bool find_covariances();

  [[nodiscard]] const MapGraph& graph() const { return graph_; }

 private:
  struct Seat {
    NodeId carrier = -1;              ///< In `graph_`, or -1 if the node is not chosen.
    std::optional<std::size_t> loop;  ///< The edge of the whole graph by which it rides.
  };

  void seat_nodes(const std::vector<bool>& chosen, std::size_t first_new_edge);
  void add_ways_through_riders();
  void add_edges(std::size_t first_new_edge);
  [[nodiscard]] GraphMotion T_carrier_node(NodeId node) const;

  MapGraph& whole_;
  MapGraph graph_;
  std::vector<Seat> seats_;           ///< Beside the whole graph's nodes.
  std::vector<std::size_t> origins_;  ///< Beside the edges of `graph_`: which they were.
  std::size_t first_new_edge_ = 0;    ///< In `graph_`.
};

/// Gives every node its covariance, as for a graph that was read from a mission. One that cannot be found is a
/// kilometre wide.
void find_covariances(MapGraph& graph);

/// The same, after solving each connected part. False if any solve or covariance failed.
bool solve_every_part(MapGraph& graph);

}  // namespace cairn
