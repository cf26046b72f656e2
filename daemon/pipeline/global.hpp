#pragma once

#include <algorithm>
#include <bit>
#include <utility>

#include "core/registration/submap_loops.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/stage.hpp"
#include "daemon/store/pagers.hpp"

namespace cairn::stage {

/// Grows the global map with each view, and tells the other stages what that changed.
class Global final : public Stage {
 public:
  struct Ends {
    const Counter& stored_nodes;            ///< Their places are on the disk.
    const Counter* wants_ground = nullptr;  ///< While it is 0, nothing goes to `ground`.
    Receiver<ViewJob> views{};
    Receiver<Submap> submaps{};  ///< Finished ones.
    SlotWriter<MapCorrection> corrections{};
    Sender<MapChanges> changes{};
    SlotWriter<std::vector<NodePose>> node_poses{};  ///< In order of run and keyframe.
    Sender<std::vector<ThinnedNode>> thinned{};
    SlotWriter<ThinnedPath> path{};
    SlotWriter<std::vector<PlacedGround>> ground{};
  };

  /// Leaves the first correction for the track stage, so that a resumed run starts where the last one ended.
  /// `pager` is what `map` reads old places through, and it raises `paging_fault`.
  Global(const Ends& ends, GlobalMap map, SubmapLoops loops, PlacePager& pager, const FaultSlot& paging_fault)
      : ends_(ends),
        map_(std::move(map)),
        loops_(std::move(loops)),
        pager_(pager),
        paging_fault_(paging_fault),
        borrowed_nodes_(
            static_cast<std::size_t>(std::ranges::count(map_.graph().nodes, kBorrowedRun, &GraphNode::run))) {
    pager_.close();
    ends_.corrections.put(map_.correction());
    tell({});
  }

  /// Takes in one view or submap, if one is waiting and the store has room for the result.
  Instant step() override {
    if (ends_.changes.room() == 0) return kWhenWoken;
    const auto take = [this](const auto& job) { add(job); };
    if (ends_.views.consume(take) || ends_.submaps.consume(take)) return kAtOnce;
    if (!is_ground_wanted()) return ends_.wants_ground == nullptr ? kWhenWoken : Clock::now() + std::chrono::seconds(2);
    const bool has_described = loops_.describe_one(map_.graph(), /*describe_all=*/true);
    ends_.ground.put(loops_.ground(map_.graph()));
    return has_described ? kAtOnce : kWhenWoken;
  }

  void report(PipelineStatistics& statistics) const override {
    counts_.report(statistics);
    paging_fault_.report(statistics);
    statistics.is_graph_solved = solves_.value() > 0;
  }
  [[nodiscard]] bool is_slow_to_stop() const override { return counts_.is_large(); }

  /// Solves once more, for the final trajectory.
  void finish(const MissionEnding& ending) override {
    if (ending.failure || (ending.stopped && is_slow_to_stop())) return;
    MapChanges changes;
    map_.finish(changes);
    solves_.add();
    ends_.changes.push(changes);
    tell(changes);
  }

 private:
  [[nodiscard]] bool is_ground_wanted() const {
    return ends_.wants_ground != nullptr && ends_.wants_ground->value() != 0;
  }

  void add(const ViewJob& job) {
    const Instant start = Clock::now();
    MapChanges changes;
    ends_.corrections.put(map_.step(job.view, job.frame->stereo.images[job.view.eye], changes));
    pager_.close();
    map_.page_out(ends_.stored_nodes.value());
    ends_.changes.push(changes);
    tell(changes);
    loops_.follow(changes);
    if (map_.closes_loops()) loops_.describe_one(map_.graph(), is_ground_wanted());
    meter.count_step(start);
  }

  void add(const Submap& submap) {
    const Instant start = Clock::now();
    MapChanges changes;
    loops_.add(submap, map_, changes);
    if (changes.empty()) return;
    ends_.corrections.put(map_.correction());
    ends_.changes.push(changes);
    tell(changes);
    meter.count_step(start);
  }

  void tell(const MapChanges& changes) {
    counts_.take(map_.graph(), changes);
    if (!changes.thinned.empty()) ends_.thinned.push(changes.thinned);
    if (ends_.node_poses) {
      std::vector<NodePose> poses;
      poses.reserve(map_.graph().nodes.size());
      for (const GraphNode& node : map_.graph().nodes)
        poses.push_back({node.run, node.map, node.keyframe, node.T_map_body});
      ends_.node_poses.put(poses);
    }
    const auto nodes = std::span(map_.graph().nodes).subspan(borrowed_nodes_);
    if (nodes.empty()) return;
    // A power of two, so that the same nodes are chosen from one path to the next.
    const std::size_t stride = std::bit_ceil(nodes.size() / (ThinnedPath::kMostNodes - 1) + 1);
    ThinnedPath path{.nodes = {}, .breaks = map_.graph().breaks(), .closures = counts_.closures()};
    for (std::size_t id = 0; id + 1 < nodes.size(); id += stride) path.nodes.push_back(nodes[id]);
    path.nodes.push_back(nodes.back());
    ends_.path.put(path);
  }

  Ends ends_;
  GlobalMap map_;
  SubmapLoops loops_;
  PlacePager& pager_;
  const FaultSlot& paging_fault_;
  std::size_t borrowed_nodes_;
  MapCounts counts_;
  Counter solves_;
};

}  // namespace cairn::stage
