#pragma once

#include <filesystem>

#include "daemon/pipeline/black_box_files.hpp"
#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/track.hpp"
#include "daemon/store/stored_marker.hpp"
#include "drivers/recordings/bags/black_box.hpp"

namespace cairn {

namespace stage {

/// Writes all that reaches the tracker to a black box, once its folder can be written. A full or failing disk ends the
/// recording, and nothing else.
class Record final : public Stage {
 public:
  /// Throws `InputError` for a source with no images.
  Record(FramePool& pool, const SlotReader<std::vector<PlacedMarker>>& markers, SourceDescription source,
         const EstimatorSettings& settings, RecordOptions options);

  // Taps of the track stage, so they come in the order in which its estimator got them.
  void add(const MotionSample& sample);
  void add(const TrackedStep& step);

  Instant step() override;
  void report(PipelineStatistics& statistics) const override { fault_.report(statistics); }
  void finish(const MissionEnding& ending) override;

 private:
  struct Entry {
    std::variant<ImuSample, WheelSample, TrackStep> value;
    SharedFrame frame{};
  };

  /// A second of a stalled disk at 30 Hz. Beyond it steps are lost, and with them the exact replay.
  static constexpr std::size_t kFrames = 32;

  void hand_on(Entry entry, const SharedFrame& frame);
  void begin_file();
  void write(const Entry& entry);
  void write_markers(TimeNs time);
  void give_up(const std::string& cause);

  FrameQuota& quota_;
  BoundedQueue<Entry> entries_{4096};  ///< Sixteen seconds of a 200 Hz IMU and 50 Hz wheels.
  FaultSlot fault_;
  Counter lost_;
  std::uint64_t number_ = 0;  ///< The track stage's.
  std::atomic<bool> has_ended_ = false;
  SlotReader<std::vector<PlacedMarker>> marker_news_;
  std::vector<RecordedMarker> markers_;
  bool are_markers_written_ = true;
  RecordOptions options_;
  BlackBoxSetup setup_;
  std::string ring_name_;
  BlackBoxFile file_;
  Instant next_try_;
  std::optional<BlackBoxWriter> writer_;
  Instant next_sync_;
};

}  // namespace stage
}  // namespace cairn
