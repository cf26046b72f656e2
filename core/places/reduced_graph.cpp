#include "core/places/reduced_graph.hpp"

#include <algorithm>
#include <map>

namespace cairn {
namespace {

/// Later visits share the errors of the place's own landmarks, so they add little.
constexpr int kVisitsThatCount = 3;

/// Each node's up direction is what the local map knew at the time, and shares its error with those before. Taken as
/// they are, every correction of the accelerometer's bias would bend the path at its weakest edge. So what was learnt
/// later is first carried back along the odometry (Rauch, Tung and Striebel).
std::vector<std::optional<UpDirection>> smoothed_ups(const MapGraph& graph) {
  std::vector<std::optional<UpDirection>> ups;
  ups.reserve(graph.nodes.size());
  for (const GraphNode& node : graph.nodes) ups.push_back(node.up);
  for (std::size_t index = graph.edges.size(); index-- > 0;) {
    const GraphEdge& edge = graph.edges[index];
    std::optional<UpDirection>& up = ups[edge.from];
    const std::optional<UpDirection>& later = ups[edge.to];
    if (edge.kind != EdgeKind::kOdometry || !up || !later) continue;
    const Matrix3 turn = edge.T_from_to.covariance.bottomRightCorner<3, 3>();
    const double added = (turn.trace() - up->direction.dot(turn * up->direction)) / 2;
    const double gain = up->sigma_rad * up->sigma_rad / (up->sigma_rad * up->sigma_rad + added + 1e-18);
    const Quaternion R_from_to = graph.motion(edge).T_from_to.given.pose.rotation;
    up->direction = ((1 - gain) * up->direction + gain * (R_from_to * later->direction)).normalized();
    up->sigma_rad = std::sqrt(gain * (added + gain * later->sigma_rad * later->sigma_rad));
  }
  return ups;
}

}  // namespace

ReducedGraph::ReducedGraph(MapGraph& whole, const std::vector<bool>& chosen, std::size_t first_new_edge)
    : whole_(whole), seats_(whole.nodes.size()) {
  graph_.rigs = whole.rigs;
  seat_nodes(chosen, first_new_edge);
  add_ways_through_riders();
  add_edges(first_new_edge);
}

void ReducedGraph::seat_nodes(const std::vector<bool>& chosen, std::size_t first_new_edge) {
  std::vector<int> visits(seats_.size());
  for (std::size_t index = 0; index < first_new_edge; ++index) {
    const GraphEdge& edge = whole_.edges[index];
    if (edge.kind != EdgeKind::kLoop || edge.is_dropped || edge.is_partial() || edge.from > edge.to) continue;
    if (++visits[edge.from] > kVisitsThatCount && !whole_.nodes[edge.to].has_place()) seats_[edge.to].loop = index;
  }
  for (Seat& seat : seats_) {
    // The heir of a place that was thinned away may be a rider itself.
    if (seat.loop && seats_[whole_.edges[*seat.loop].from].loop) seat.loop.reset();
  }
  const auto ups = smoothed_ups(whole_);
  for (std::size_t id = 0; id < seats_.size(); ++id) {
    if (!chosen[id]) continue;
    if (const auto loop = seats_[id].loop) {
      seats_[id].carrier = seats_[whole_.edges[*loop].from].carrier;
    } else {
      seats_[id].carrier = static_cast<NodeId>(graph_.nodes.size());
      graph_.nodes.emplace_back(whole_.nodes[id]).up = ups[id];
    }
  }
}

GraphMotion ReducedGraph::T_carrier_node(NodeId node) const {
  const auto loop = seats_[node].loop;
  return loop ? whole_.motion(whole_.edges[*loop]) : GraphMotion{};
}

void ReducedGraph::add_ways_through_riders() {
  std::optional<GraphEdge> way;  // From a node that stands by itself to a rider.
  for (std::size_t index = 0; index < whole_.edges.size(); ++index) {
    const GraphEdge& edge = whole_.edges[index];
    if (edge.kind == EdgeKind::kLoop || edge.is_dropped) continue;
    if (!seats_[edge.from].loop) {
      way = edge;
      continue;
    }
    if (!way || way->to != edge.from) continue;
    way = whole_.edge(way->from, edge.to, EdgeKind::kOdometry, whole_.joined(whole_.motion(*way), whole_.motion(edge)));
    if (seats_[edge.to].loop || seats_[edge.to].carrier < 0) continue;
    graph_.edges.push_back(
        {seats_[way->from].carrier, seats_[way->to].carrier, EdgeKind::kOdometry, way->T_from_to, false, way->rig});
    origins_.push_back(index);
  }
}

void ReducedGraph::add_edges(std::size_t first_new_edge) {
  std::map<std::pair<NodeId, NodeId>, int> counts;
  for (std::size_t index = 0; index < whole_.edges.size(); ++index) {
    GraphEdge edge = whole_.edges[index];
    const Seat& from = seats_[edge.from];
    const Seat& to = seats_[edge.to];
    if (edge.is_dropped || from.carrier < 0 || from.carrier == to.carrier) continue;
    if (from.loop || to.loop) {
      if (++counts[std::minmax(from.carrier, to.carrier)] > kVisitsThatCount) continue;
      const GraphMotion to_rider = whole_.joined(T_carrier_node(edge.from), whole_.motion(edge));
      // It rests on a loop, and so may be wrong.
      edge = whole_.edge(0, 0, EdgeKind::kLoop, whole_.joined(to_rider, T_carrier_node(edge.to).inverse()));
    }
    edge.from = from.carrier;
    edge.to = to.carrier;
    graph_.edges.push_back(edge);
    origins_.push_back(index);
    if (index < first_new_edge) first_new_edge_ = graph_.edges.size();
  }
}

GraphSolution ReducedGraph::solve() {
  std::vector<Pose> moves;
  moves.reserve(graph_.nodes.size());
  for (const GraphNode& node : graph_.nodes) moves.push_back(node.T_map_body.inverse());
  const auto [unbearable, has_failed] =
      solve_pose_graph(graph_, std::vector<bool>(graph_.nodes.size(), true), first_new_edge_);
  for (std::size_t id = 0; id < seats_.size(); ++id) {
    const auto& [carrier, loop] = seats_[id];
    GraphNode& node = whole_.nodes[id];
    if (carrier < 0 || node.run == kBorrowedRun) continue;
    const Pose& T_map_carrier = graph_.nodes[carrier].T_map_body;
    node.T_map_body = loop ? T_map_carrier * (moves[carrier] * node.T_map_body) : T_map_carrier;
  }

  // The loops that an edge rested on take the blame. Their nodes stand by themselves in the next solve.
  std::vector<std::size_t> dropped;
  for (const std::size_t index : unbearable) {
    const GraphEdge& edge = whole_.edges[origins_[index]];
    const auto own = edge.kind == EdgeKind::kLoop ? std::optional(origins_[index]) : std::nullopt;
    for (const std::optional<std::size_t> loop : {own, seats_[edge.from].loop, seats_[edge.to].loop}) {
      if (loop && !std::exchange(whole_.edges[*loop].is_dropped, true)) dropped.push_back(*loop);
    }
  }
  return {dropped, has_failed};
}

bool ReducedGraph::find_covariances() {
  if (!find_node_covariances(graph_)) return false;
  for (NodeId id = 0; id < std::ssize(seats_); ++id) {
    if (seats_[id].carrier < 0) continue;
    whole_.nodes[id].covariance =
        compose(graph_.nodes[seats_[id].carrier].in_map(), whole_.whole(T_carrier_node(id))).covariance;
  }
  // A place that is seen from afar tells less of a rider than the node before it does.
  for (const GraphEdge& edge : whole_.edges) {
    if (edge.kind == EdgeKind::kLoop || edge.is_dropped || !seats_[edge.to].loop || seats_[edge.to].carrier < 0)
      continue;
    Matrix6& covariance = whole_.nodes[edge.to].covariance;
    covariance =
        surer(covariance, compose(whole_.nodes[edge.from].in_map(), whole_.whole(whole_.motion(edge))).covariance);
  }
  return true;
}

namespace {

bool settle_parts(MapGraph& graph, bool solves) {
  bool has_worked = true;
  constexpr double kUnknownVariance = 1e6;
  GraphPaths paths;
  paths.update(graph);
  std::vector<bool> is_done(graph.nodes.size());
  for (NodeId first = 0; first < std::ssize(is_done); ++first) {
    if (is_done[first]) continue;
    const std::vector<bool> chosen = paths.component(graph, first);
    ReducedGraph reduced(graph, chosen, graph.edges.size());
    const bool is_found = (!solves || !reduced.solve().has_failed) && reduced.find_covariances();
    has_worked &= is_found;
    for (std::size_t id = first; id < chosen.size(); ++id) {
      is_done[id] = is_done[id] || chosen[id];
      if (chosen[id] && !is_found) graph.nodes[id].covariance = Matrix6::Identity() * kUnknownVariance;
    }
  }
  return has_worked;
}

}  // namespace

void find_covariances(MapGraph& graph) { settle_parts(graph, /*solves=*/false); }

bool solve_every_part(MapGraph& graph) { return settle_parts(graph, /*solves=*/true); }

}  // namespace cairn
