#include "daemon/pipeline/store.hpp"

#include <utility>

#include "daemon/mission/mission_writer.hpp"
#include "daemon/program/log.hpp"

namespace cairn::stage {
namespace {

/// What a killed process loses at most. Each flush costs a sync.
constexpr auto kFlushPeriod = std::chrono::milliseconds(500);

}  // namespace

Instant Store::step() {
  const Instant start = Clock::now();
  // First, since the frame that it names was then stored before it.
  std::optional<MarkerEdit> edit;
  channels_.marker_edits.consume([&](const MarkerEdit& next) { edit = next; });
  while (channels_.stored_frames.consume([&](const PoseEstimate& estimate) { writer_.add_frame(estimate); })) {
  }
  while (channels_.stored_keyframes.consume([&](const auto& record) { writer_.add_keyframe(*record); })) {
  }
  // Before the changes, which then hold the node of each.
  while (channels_.stored_submaps.consume([&](const SubmapRecord& record) { writer_.add_submap(record); })) {
    channels_.dense.wakeup.notify();  // It may be waiting for room.
  }
  while (channels_.stored_changes.consume([&](const MapChanges& changes) { writer_.add_changes(changes); })) {
    channels_.global.wakeup.notify();  // Likewise.
    have_markers_moved_ = true;
  }
  if (edit) {
    channels_.marker_receipts.push(writer_.edit_marker(*edit));
    channels_.operator_wakeup->notify();
  }
  if (channels_.publishing && (std::exchange(have_markers_moved_, false) || edit)) {
    channels_.published_markers.draft() = writer_.placed_markers();
    channels_.published_markers.commit();
    channels_.publish.wakeup.notify();
  }
  if (start >= next_flush_) {
    flush();
    next_flush_ = start + kFlushPeriod;
  }
  channels_.store.count_step(start);
  return edit ? kAtOnce : next_flush_;
}

void Store::flush() {
  std::string fault = writer_.flush();
  channels_.stored_nodes.set(writer_.stored_nodes());
  if (fault == fault_) return;
  fault_ = std::move(fault);
  channels_.store_fault.draft() = fault_;
  channels_.store_fault.commit();
  if (fault_.empty()) {
    log_info("the mission's files can be written again");
  } else {
    log_warning(fault_ + "; tracking goes on, and the write will be tried again");
  }
}

}  // namespace cairn::stage
