#include "daemon/pipeline/global.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace cairn::stage {

Global::Global(Channels& channels, const StereoRig& rig, const GlobalMapSettings& settings, MapGraph graph,
               std::filesystem::path database)
    : channels_(channels),
      pager_(std::move(database)),
      map_(rig, settings, std::move(graph), [this](NodeId id) { return pager_.load(id); }),
      borrowed_nodes_(static_cast<std::size_t>(std::ranges::count(map_.graph().nodes, kBorrowedRun, &GraphNode::run))) {
  pager_.close();
  channels_.corrections.draft() = map_.correction();
  channels_.corrections.commit();
  count({});
  tell_dense();
  sketch_path();
}

Instant Global::step() {
  if (!channels_.stored_changes.has_room()) return kWhenWoken;
  return channels_.views.consume([this](const ViewJob& job) { add(job); }) ? kAtOnce : kWhenWoken;
}

void Global::add(const ViewJob& job) {
  const Instant start = Clock::now();
  MapChanges changes;
  channels_.corrections.draft() = map_.step(job.view, job.frame->stereo.images[0], changes);
  channels_.corrections.commit();
  channels_.view_pool.give_back(job.frame);
  pager_.close();
  map_.page_out(channels_.stored_nodes.value());
  hand_on(changes);
  channels_.global.count_step(start);
  channels_.publish.wakeup.notify();
}

void Global::finish() {
  MapChanges changes;
  map_.finish(changes);
  hand_on(changes);
}

void Global::hand_on(const MapChanges& changes) {
  channels_.stored_changes.push(changes);
  count(changes);
  tell_dense();
  sketch_path();
}

void Global::count(const MapChanges& changes) {
  const std::vector<GraphNode>& nodes = map_.graph().nodes;
  for (; counted_nodes_ < nodes.size(); ++counted_nodes_) {
    maps_.insert(nodes[counted_nodes_].map);
    if (nodes[counted_nodes_].has_place()) channels_.places.add();
  }
  if (changes.merges > 0) {
    maps_.clear();
    for (const GraphNode& node : nodes) maps_.insert(node.map);
  }
  channels_.loops.add(static_cast<std::uint64_t>(changes.loops));
  channels_.merges.add(static_cast<std::uint64_t>(changes.merges));
  channels_.maps.set(maps_.size());
  channels_.nodes.set(nodes.size());
}

void Global::tell_dense() {
  if (!channels_.is_dense || !channels_.publishing) return;
  std::vector<NodePose>& poses = channels_.node_poses.draft();
  poses.clear();
  for (const GraphNode& node : std::span(map_.graph().nodes).subspan(borrowed_nodes_))
    poses.push_back({node.run, node.map, node.keyframe, node.T_map_body});
  channels_.node_poses.commit();
  channels_.dense.wakeup.notify();
}

void Global::sketch_path() {
  const std::vector<GraphNode>& nodes = map_.graph().nodes;
  if (!channels_.publishing || nodes.size() == borrowed_nodes_) return;
  // A power of two, so that the same nodes are chosen from one sketch to the next.
  const std::size_t stride = std::bit_ceil((nodes.size() - borrowed_nodes_) / (ThinnedPath::kMostNodes - 1) + 1);
  ThinnedPath& sketch = channels_.published_path.draft();
  sketch.nodes.clear();
  for (std::size_t id = borrowed_nodes_; id + 1 < nodes.size(); id += stride) sketch.nodes.push_back(nodes[id]);
  sketch.nodes.push_back(nodes.back());
  sketch.closures = channels_.loops.value() + channels_.merges.value();
  channels_.published_path.commit();
}

}  // namespace cairn::stage
