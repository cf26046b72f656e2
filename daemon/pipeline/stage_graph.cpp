#include "daemon/pipeline/stage_graph.hpp"

#include <algorithm>

namespace cairn {

StageGraph::~StageGraph() {
  for (Node& node : nodes_) node.thread.reset();
  for (Node& node : nodes_) node.stage.reset();
  while (!kept_.empty()) kept_.pop_back();
}

std::exception_ptr StageGraph::run(StopRequest& stop, const ThreadHooks& hooks) {
  // In the order of their ending. Consumers start first and end last, so that nothing is left in a channel.
  std::vector<Node*> nodes;
  for (const Role role : {Role::kCapture, Role::kWorker, Role::kFeed}) {
    for (Node& node : nodes_) {
      if (node.stage && node.role == role) nodes.push_back(&node);
    }
  }
  std::vector<StageThread*> threads;
  std::for_each(nodes.rbegin(), nodes.rend(), [&](Node* node) {
    threads.push_back(
        &node->thread.emplace("cairn-" + node->name, node->wakeup, stop, [node] { return node->stage->step(); }));
  });

  if (hooks.on_start) hooks.on_start(threads);
  while (!stop.raised() && !(hooks.is_over && hooks.is_over())) {
    stop.wakeup().wait_until(hooks.watch ? hooks.watch(threads) : kWhenWoken);
  }
  if (hooks.on_ending) hooks.on_ending();

  std::vector<Node*> given_up;
  for (Node* node : nodes) {
    if (stop.raised() && node->stage->is_slow_to_stop()) given_up.push_back(node);
    if (node->role != Role::kWorker || std::ranges::count(given_up, node) > 0) node->thread->abandon_work();
  }
  std::exception_ptr failure;
  for (Node* node : nodes) {
    if (std::ranges::count(given_up, node) > 0 && !node->thread->has_ended()) continue;
    const std::exception_ptr thrown = node->thread->finish();
    if (!failure) failure = thrown;
  }
  for (Node* node : nodes) {
    if (node->thread->has_ended()) node->thread.reset();
  }
  return failure;
}

void StageGraph::for_each_ended(const std::function<void(Stage&)>& visit) {
  for (Node& node : nodes_) {
    if (node.stage && !node.thread) visit(*node.stage);
  }
}

bool StageGraph::is_still_busy() const {
  return std::ranges::any_of(nodes_, [](const Node& node) { return node.thread.has_value(); });
}

PipelineStatistics StageGraph::statistics() const {
  PipelineStatistics result;
  for (const auto& describe : listed_) result.queues.push_back(describe());
  for (const Node& node : nodes_) {
    if (!node.stage) continue;
    result.stages.push_back(node.stage->meter.describe(node.name));
    node.stage->report(result);
  }
  return result;
}

}  // namespace cairn
