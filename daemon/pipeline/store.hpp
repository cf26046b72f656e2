#pragma once

#include <string>
#include <utility>

#include "daemon/mission/mission_writer.hpp"
#include "daemon/pipeline/fault_slot.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/stage.hpp"

namespace cairn {

/// Has a mission written out twice a second, and logs when its disk fails or recovers.
class PeriodicFlush {
 public:
  /// Returns when it is next due.
  Instant flush_if_due(MissionWriter& writer, Instant now) {
    // What a killed process loses at most. Each flush costs a sync.
    constexpr auto kFlushPeriod = std::chrono::milliseconds(500);
    if (now < next_) return next_;
    if (const std::string before = std::exchange(fault_, writer.flush()); fault_ != before && fault_.empty()) {
      log_info("the mission's files can be written again");
    } else if (fault_ != before) {
      log_warning(fault_ + "; tracking goes on, and the write will be tried again");
    }
    if (!writer.cap_fault().empty() && !overfull_.is_raised()) overfull_.raise({"state_over_cap", writer.cap_fault()});
    return next_ = now + kFlushPeriod;
  }

  [[nodiscard]] const std::string& fault() const { return fault_; }
  void report(PipelineStatistics& statistics) const { overfull_.report(statistics); }

 private:
  Instant next_;
  std::string fault_;
  FaultSlot overfull_;
};

namespace stage {

/// Passes results to the mission's files: the only stage that writes to the disk. It wakes by the clock.
class Store final : public Stage {
 public:
  struct Ends {
    Counter& stored_nodes;
    Receiver<TrackedFrame> frames{};
    Receiver<std::shared_ptr<const KeyframeRecord>> keyframes{};
    Receiver<SubmapRecord> submaps{};
    Receiver<MapChanges> changes{};
    Receiver<MarkerEdit> marker_edits{};
    Sender<MarkerReceipt> marker_receipts{};
    Receiver<MarkerPicture> marker_pictures{};
    SlotWriter<std::vector<PlacedMarker>> markers{};           ///< Only those that are on the disk.
    SlotWriter<std::vector<PlacedMarker>> route_markers{};     ///< The same.
    SlotWriter<std::vector<PlacedMarker>> recorded_markers{};  ///< The same.
    SlotWriter<std::string> fault{};                           ///< What is wrong with the disk, or nothing.
  };

  Store(const Ends& ends, MissionWriter& writer) : ends_(ends), writer_(writer) {}

  /// Takes all that is waiting, and writes it out if it is time to.
  Instant step() override {
    const Instant start = Clock::now();
    // First, since the frame that it names was then stored before it.
    std::optional<MarkerEdit> edit;
    ends_.marker_edits.consume([&](const MarkerEdit& next) { edit = next; });
    ends_.frames.consume_all([&](const TrackedFrame& frame) { writer_.add_frame(frame.estimate, frame.captured_at); });
    ends_.keyframes.consume_all([&](const auto& record) { writer_.add_keyframe(*record); });
    // Before the changes, which then hold the node of each.
    ends_.submaps.consume_all([&](const SubmapRecord& record) { writer_.add_submap(record); });
    ends_.changes.consume_all([&](const MapChanges& changes) {
      writer_.add_changes(changes);
      have_markers_moved_ = true;
    });
    ends_.marker_pictures.consume_all([&](const MarkerPicture& picture) { writer_.add_picture(picture); });
    const std::optional<MarkerReceipt> receipt = edit ? std::optional(writer_.edit_marker(*edit)) : std::nullopt;
    if (std::exchange(have_markers_moved_, false) || edit) {
      const std::vector<PlacedMarker> markers = writer_.placed_markers();
      ends_.markers.put(writer_.placed_markers(/*with_removed=*/true));
      ends_.route_markers.put(markers);
      ends_.recorded_markers.put(markers);
    }
    if (receipt) ends_.marker_receipts.push(*receipt);  // After them, so that the next route heeds it.

    const std::string fault = flush_.fault();
    const Instant next = flush_.flush_if_due(writer_, start);
    ends_.stored_nodes.set(writer_.stored_nodes());
    if (fault != flush_.fault()) ends_.fault.put(flush_.fault());
    meter.count_step(start);
    return edit ? kAtOnce : next;
  }

  void report(PipelineStatistics& statistics) const override { flush_.report(statistics); }

 private:
  Ends ends_;
  MissionWriter& writer_;
  PeriodicFlush flush_;
  bool have_markers_moved_ = true;
};

}  // namespace stage
}  // namespace cairn
