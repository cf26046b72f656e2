#pragma once

#include <algorithm>
#include <set>

#include "core/places/map_graph.hpp"
#include "core/slam/slam.hpp"
#include "daemon/channels/counter.hpp"
#include "daemon/channels/histogram.hpp"
#include "daemon/pipeline/fault_slot.hpp"
#include "drivers/frame_source.hpp"

// What a replay and the threads both tell of a run. Each is kept up by one thread, and any may `report` it.

namespace cairn {

inline Percentiles percentiles_of(const Histogram& times) {
  return {times.quantile_ms(0.5), times.quantile_ms(0.99), times.quantile_ms(0.999), times.quantile_ms(1)};
}

/// The frames that a recording has had to leave out.
class SourceFaults {
 public:
  /// Logs and counts the source's new notices.
  void take(FrameSource& source) {
    for (const std::string& notice : source.take_notices()) {
      log_warning(notice);
      fault_.raise({"damaged_frames", std::to_string(++count_) + " so far; the last: " + notice});
    }
  }

  void report(PipelineStatistics& statistics) const { fault_.report(statistics); }

 private:
  std::size_t count_ = 0;
  FaultSlot fault_;
};

class RigFaults {
 public:
  /// Logs an event of the rig, and ignores the others.
  void take(const Event& event, bool is_logged = true) {
    using enum Event::Kind;
    FaultSlot& other = event.kind == kStaleCalibration ? stale_ : fault_;
    FaultSlot& slot = event.kind == kKnock || event.kind == kKnockGone ? knock_ : other;
    if (!event.fault.empty()) {
      slot.raise({event.fault, event.text()});
      if (is_logged) log_warning(event.text());
    } else if (event.kind == kRigSound || event.kind == kKnockGone) {
      slot.clear();
      log_info(event.text());
    }
  }

  void report(PipelineStatistics& statistics) const {
    for (const FaultSlot* slot : {&fault_, &knock_, &stale_}) slot->report(statistics);
  }

 private:
  FaultSlot fault_, knock_, stale_;
};

class MapCounts {
 public:
  /// `graph` has the changes already.
  void take(const MapGraph& graph, const MapChanges& changes) {
    std::set<MapId> ids;
    for (const GraphNode& node : graph.nodes) ids.insert(node.map);
    places_.set(static_cast<std::uint64_t>(std::ranges::count_if(graph.nodes, &GraphNode::has_place)));
    loops_.add(static_cast<std::uint64_t>(changes.loops));
    merges_.add(static_cast<std::uint64_t>(changes.merges));
    failed_solves_.add(static_cast<std::uint64_t>(changes.failed_solves));
    for (const LoopRefusal refusal : changes.refusals) refusals_[static_cast<std::size_t>(refusal)].add();
    const bool has_borrowed = !graph.nodes.empty() && graph.nodes.front().run == kBorrowedRun;
    is_unlocalised_.set(
        has_borrowed && (graph.nodes.back().run == kBorrowedRun || !graph.is_borrowed(graph.nodes.back().map)) ? 1 : 0);
    if (changes.merges > 0) split_.clear();
    if (changes.splits > 0) split_.raise({"merge_undone", kSplitNotice});
    splits_.add(static_cast<std::uint64_t>(changes.splits));
    maps_.set(ids.size());
    nodes_.set(graph.nodes.size());
  }

  void report(PipelineStatistics& statistics) const {
    statistics.map = {loops_.value(), merges_.value(), maps_.value(),
                      nodes_.value(), places_.value(), statistics.map.submaps};
    if (is_unlocalised_.value() != 0)
      statistics.faults.push_back({"not_localised",
                                   "the robot has not found its place in the mission of --localize-in, whose map and "
                                   "markers it cannot steer by"});
    split_.report(statistics);
    statistics.failed_solves += failed_solves_.value();
    std::ranges::transform(refusals_, statistics.loops_refused.begin(), &Counter::value);
  }

  [[nodiscard]] std::uint64_t closures() const { return loops_.value() + merges_.value() + splits_.value(); }

  /// Whether a process that is told to stop should not wait for it to be solved: that could take many seconds.
  [[nodiscard]] bool is_large() const { return nodes_.value() > 5000; }

 private:
  Counter loops_, merges_, splits_, maps_, nodes_, places_, failed_solves_, is_unlocalised_;
  FaultSlot split_;
  std::array<Counter, kLoopRefusalNames.size()> refusals_;
};

}  // namespace cairn
