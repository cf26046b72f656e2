#include "core/places/map_graph.hpp"

#include <algorithm>
#include <queue>
#include <unordered_map>

namespace cairn {
namespace {

template <typename Item, typename Index>
void put(std::vector<Item>& items, const std::vector<std::pair<Index, Item>>& changed) {
  for (const auto& [index, item] : changed) {
    items.resize(std::max(items.size(), static_cast<std::size_t>(index) + 1));
    items[index] = item;
  }
}

constexpr double kBridgeCostM = 1e6;
constexpr double kEdgeCostM = 0.05;  ///< So that a turn on the spot is not free.

NodeId other_end(const GraphEdge& edge, NodeId node) { return edge.from == node ? edge.to : edge.from; }

}  // namespace

void MapGraph::apply(const MapChanges& changes) {
  if (!changes.thinned.empty()) {
    std::erase_if(nodes, [&](const GraphNode& node) {
      return std::ranges::binary_search(changes.thinned, node.serial, {}, &ThinnedNode::serial);
    });
    edges.clear();
  }
  put(nodes, changes.nodes);
  put(edges, changes.edges);
  put(rigs, changes.rigs);
}

std::optional<NodeId> MapGraph::find(NodeId serial) const {
  const auto node = std::ranges::lower_bound(nodes, serial, {}, &GraphNode::serial);
  if (node == nodes.end() || node->serial != serial) return std::nullopt;
  return static_cast<NodeId>(node - nodes.begin());
}

std::optional<NodeId> MapGraph::find(RunId run, KeyframeId keyframe) const {
  const auto name_of = [](const GraphNode& node) { return std::pair(node.run, node.keyframe); };
  const auto node = std::ranges::lower_bound(nodes, std::pair(run, keyframe), {}, name_of);
  if (node == nodes.end() || name_of(*node) != std::pair(run, keyframe)) return std::nullopt;
  return static_cast<NodeId>(node - nodes.begin());
}

GraphMotion MapGraph::motion(const GraphEdge& edge) const {
  if (!edge.rig) return {{edge.T_from_to}};
  const RigDependentPose as_made{edge.T_from_to, edge.rig->d_motion.cast<double>()};
  return {as_made.moved(rigs[edge.rig->epoch].correction - edge.rig->correction.cast<double>()), edge.rig->epoch};
}

GraphMotion MapGraph::joined(const GraphMotion& first, const GraphMotion& second) const {
  if (!second.epoch) return {first.T_from_to.then(second.T_from_to), first.epoch};
  const RigDependentPose start = first.epoch == second.epoch ? first.T_from_to : RigDependentPose{whole(first)};
  return {start.then(second.T_from_to), second.epoch};
}

UncertainPose MapGraph::whole(const GraphMotion& motion) const {
  return motion.epoch ? motion.T_from_to.whole(rigs[*motion.epoch].root) : motion.T_from_to.given;
}

GraphEdge MapGraph::edge(NodeId from, NodeId to, EdgeKind kind, const GraphMotion& motion) const {
  GraphEdge made{from, to, kind, motion.T_from_to.given};
  if (const auto epoch = motion.epoch) {
    made.rig = std::make_shared<const RigReading>(
        RigReading{*epoch, rigs[*epoch].correction.cast<float>(), motion.T_from_to.d_rig.cast<float>()});
  }
  return made;
}

std::vector<MapAnchor> MapGraph::anchors(RunId run) const {
  std::vector<MapAnchor> found;
  for (const GraphNode& node : nodes) {
    if (node.run == run) found.push_back({node.keyframe, node.T_map_body, node.covariance});
  }
  for (const GraphEdge& edge : edges) {
    if (edge.kind == EdgeKind::kLoop || nodes[edge.from].run != run || nodes[edge.to].run != run) continue;
    const auto anchor = std::ranges::lower_bound(found, nodes[edge.to].keyframe, {}, &MapAnchor::keyframe);
    if (anchor != found.end())
      anchor->step_covariance = rotated(edge.T_from_to.covariance, nodes[edge.from].T_map_body.rotation);
  }
  return found;
}

std::vector<NodeId> MapGraph::breaks() const {
  std::vector<bool> is_driven_to(nodes.size());
  for (const GraphEdge& edge : edges) {
    if (edge.kind != EdgeKind::kLoop && !edge.is_dropped)
      is_driven_to[edge.to] = nodes[edge.from].run == nodes[edge.to].run && nodes[edge.from].map == nodes[edge.to].map;
  }
  std::vector<NodeId> serials;
  for (std::size_t id = 0; id < nodes.size(); ++id) {
    if (!is_driven_to[id]) serials.push_back(nodes[id].serial);
  }
  return serials;
}

bool MapGraph::is_borrowed(MapId map) const {
  const auto own = std::ranges::partition_point(nodes, [](const GraphNode& node) { return node.run == kBorrowedRun; });
  return std::ranges::find(nodes.begin(), own, map, &GraphNode::map) != own;
}

MapId MapGraph::next_map() const {
  MapId next = 0;
  for (const GraphNode& node : nodes) next = std::max(next, node.map + 1);
  return next;
}

void GraphPaths::update(const MapGraph& graph) {
  edges_at_.resize(graph.nodes.size());
  for (; known_edges_ < graph.edges.size(); ++known_edges_) {
    edges_at_[graph.edges[known_edges_].from].push_back(known_edges_);
    edges_at_[graph.edges[known_edges_].to].push_back(known_edges_);
  }
}

std::optional<GraphPath> GraphPaths::between(const MapGraph& graph, NodeId from, NodeId to) const {
  // Dijkstra's search, from the far end, so that each node's edge leads towards it.
  struct Reached {
    double cost = 0;
    std::size_t edge = 0;
  };
  std::unordered_map<NodeId, Reached> reached{{to, {}}};
  std::priority_queue<std::pair<double, NodeId>> open;
  for (open.emplace(0, to); !open.empty() && open.top().second != from;) {
    const auto [negative_cost, node] = open.top();
    open.pop();
    if (-negative_cost > reached[node].cost) continue;
    for (const std::size_t index : edges_at_[node]) {
      const GraphEdge& edge = graph.edges[index];
      if (edge.is_dropped || edge.is_partial()) continue;
      const Reached way{edge.T_from_to.pose.translation.norm() - negative_cost +
                            (edge.kind == EdgeKind::kBridge ? kBridgeCostM : kEdgeCostM),
                        index};
      const auto [known, is_new] = reached.try_emplace(other_end(edge, node), way);
      if (!is_new && known->second.cost <= way.cost) continue;
      known->second = way;
      open.emplace(-way.cost, known->first);
    }
  }
  if (open.empty()) return std::nullopt;

  GraphPath path;
  path.knows_rig = graph.nodes[to].rig != nullptr;
  GraphMotion motion;
  for (NodeId node = from; node != to; ++path.edges) {
    const std::size_t index = reached[node].edge;
    const GraphEdge& edge = graph.edges[index];
    motion = graph.joined(motion, edge.from == node ? graph.motion(edge) : graph.motion(edge).inverse());
    path.knows_rig &= graph.nodes[node].rig != nullptr;
    path.length_m += edge.T_from_to.pose.translation.norm();
    if (edge.kind == EdgeKind::kBridge) path.bridges.push_back(index);
    node = other_end(edge, node);
  }
  path.T_from_to = graph.whole(motion);
  return path;
}

std::vector<bool> GraphPaths::component(const MapGraph& graph, NodeId start) const {
  std::vector<bool> is_reached(graph.nodes.size());
  is_reached[start] = true;
  for (std::vector<NodeId> open{start}; !open.empty();) {
    const NodeId node = open.back();
    open.pop_back();
    for (const std::size_t index : edges_at_[node]) {
      const NodeId next = other_end(graph.edges[index], node);
      if (graph.edges[index].is_dropped || is_reached[next]) continue;
      is_reached[next] = true;
      open.push_back(next);
    }
  }
  return is_reached;
}

}  // namespace cairn
