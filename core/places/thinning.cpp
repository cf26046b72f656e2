#include "core/places/thinning.hpp"

#include <algorithm>

#include "core/estimators/keyframe.hpp"

namespace cairn {
namespace {

/// So that the start is recognised as easily as ever.
constexpr NodeId kKeptFirst = 20;
/// The local map may yet revise these.
constexpr NodeId kKeptNewest = kMaxWindowKeyframes + kMaxRevisedKeyframes;
/// Places are left this many times closer together than other nodes, and those near the robot as much closer again.
constexpr KeyframeId kPlaceWorth = 3;
/// Two loops that share one end, and whose others are this few nodes apart, say the same.
constexpr NodeId kAlikeNodes = 4;

/// For each node, the edge that leads to it from the one before, if that holds.
using Chain = std::vector<const GraphEdge*>;

Chain chain_of(const MapGraph& graph) {
  Chain chain(graph.nodes.size());
  for (const GraphEdge& edge : graph.edges) {
    const GraphNode& from = graph.nodes[edge.from];
    const GraphNode& to = graph.nodes[edge.to];
    if (edge.kind != EdgeKind::kLoop && !edge.is_dropped && edge.from + 1 == edge.to && from.run == to.run &&
        from.map == to.map && from.run != kBorrowedRun)
      chain[edge.to] = &edge;
  }
  return chain;
}

/// No two are neighbours.
std::vector<bool> choose_leavers(const MapGraph& graph, const Chain& chain, std::size_t count, double near_m) {
  const std::vector<GraphNode>& nodes = graph.nodes;
  std::vector<std::pair<KeyframeId, NodeId>> losses;
  for (NodeId id = kKeptFirst; id + kKeptNewest < std::ssize(nodes); ++id) {
    if (chain[id] == nullptr || chain[id + 1] == nullptr) continue;
    const bool is_near = (nodes[id].T_map_body.translation - nodes.back().T_map_body.translation).norm() < near_m;
    const KeyframeId worth = nodes[id].has_place() ? kPlaceWorth * (is_near ? kPlaceWorth : 1) : 1;
    losses.emplace_back(worth * (nodes[id + 1].keyframe - nodes[id - 1].keyframe), id);
  }
  std::ranges::sort(losses);
  std::vector<bool> leaves(nodes.size());
  for (auto loss = losses.begin(); loss != losses.end() && count > 0; ++loss) {
    if (leaves[loss->second - 1] || leaves[loss->second + 1]) continue;
    leaves[loss->second] = true;
    --count;
  }
  return leaves;
}

/// The loops that hold, so that none is added which says nothing new.
class LoopList {
 public:
  explicit LoopList(const Chain& chain) : chain_(chain), others_(chain.size()) {}

  void add(NodeId from, NodeId to) {
    others_[from].push_back(to);
    others_[to].push_back(from);
  }

  [[nodiscard]] bool has_like(NodeId from, NodeId to) const { return has_near(from, to) || has_near(to, from); }

 private:
  [[nodiscard]] bool has_near(NodeId end, NodeId other_end) const {
    return std::ranges::any_of(others_[end], [&](NodeId known) {
      const auto [low, high] = std::minmax(known, other_end);
      return high - low <= kAlikeNodes && std::count(&chain_[low] + 1, &chain_[high] + 1, nullptr) == 0;
    });
  }

  const Chain& chain_;
  std::vector<std::vector<NodeId>> others_;
};

/// `edge` once the leavers have gone, if anything is left of it.
std::optional<GraphEdge> without_leavers(const MapGraph& graph, const GraphEdge& edge, const Chain& chain,
                                         const std::vector<bool>& leaves, LoopList& loops) {
  const auto from_heir = [&](NodeId id) { return leaves[id] ? graph.motion(*chain[id]) : GraphMotion{}; };
  const NodeId from = edge.from - (leaves[edge.from] ? 1 : 0);
  const NodeId to = edge.to - (leaves[edge.to] ? 1 : 0);
  if (from == to || edge.is_dropped) return std::nullopt;
  const GraphMotion motion = graph.joined(from_heir(edge.from), graph.motion(edge));
  if (edge.kind != EdgeKind::kLoop) return graph.edge(from, to, std::max(edge.kind, chain[edge.from]->kind), motion);
  if (loops.has_like(from, to)) return std::nullopt;
  loops.add(from, to);
  return GraphEdge{from, to, EdgeKind::kLoop, graph.whole(graph.joined(motion, from_heir(edge.to).inverse()))};
}

}  // namespace

NodeId Thinning::kept_from(NodeId old) const {
  return std::find_if(nodes.begin() + old, nodes.end(), [](const auto& id) { return id.has_value(); })->value_or(0);
}

Thinning thin_graph(MapGraph& graph, std::size_t count, double near_m) {
  const Chain chain = chain_of(graph);
  const std::vector<bool> leaves = choose_leavers(graph, chain, count, near_m);
  Thinning result;
  std::vector<GraphNode> nodes;
  nodes.reserve(graph.nodes.capacity());
  for (std::size_t id = 0; id < leaves.size(); ++id) {
    const GraphNode& node = graph.nodes[id];
    result.nodes.push_back(leaves[id] ? std::nullopt : std::optional(static_cast<NodeId>(nodes.size())));
    if (!leaves[id]) {
      nodes.push_back(node);
    } else {
      const GraphNode& heir = nodes.back();
      result.thinned.push_back({node.serial, node.run, node.keyframe, heir.serial, heir.keyframe,
                                heir.T_map_body.inverse() * node.T_map_body});
    }
  }

  const auto stays = [&](const GraphEdge& edge) { return !leaves[edge.from] && !leaves[edge.to]; };
  LoopList loops(chain);
  for (const GraphEdge& edge : graph.edges) {
    if (edge.kind == EdgeKind::kLoop && !edge.is_dropped && stays(edge)) loops.add(edge.from, edge.to);
  }
  std::vector<GraphEdge> edges;
  edges.reserve(graph.edges.capacity());
  for (const GraphEdge& old : graph.edges) {
    result.edges.push_back(stays(old) ? std::optional(edges.size()) : std::nullopt);
    std::optional<GraphEdge> edge = stays(old) ? old : without_leavers(graph, old, chain, leaves, loops);
    if (!edge) continue;
    edge->from = result.kept_from(edge->from);
    edge->to = result.kept_from(edge->to);
    // A node holds the derivative of the edge that leads to it, but its place needs the correction of its own time.
    auto& rig = nodes[edge->to].rig;
    if (!stays(old) && edge->rig && rig) {
      const RigVector since = (rig->correction - edge->rig->correction).cast<double>();
      edge->T_from_to = RigDependentPose{edge->T_from_to, edge->rig->d_motion.cast<double>()}.moved(since).given;
      edge->rig = rig =
          std::make_shared<const RigReading>(RigReading{rig->epoch, rig->correction, edge->rig->d_motion});
    }
    edges.push_back(*edge);
  }
  graph.nodes = std::move(nodes);
  graph.edges = std::move(edges);
  return result;
}

}  // namespace cairn
