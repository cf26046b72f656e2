#pragma once

#include <filesystem>

#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/track.hpp"
#include "drivers/recordings/bags/black_box.hpp"

namespace cairn {

struct RecordOptions {
  std::filesystem::path file;   ///< If it exists, the first free one of FILE-2.mcap, FILE-3.mcap and so on.
  std::uint64_t max_bytes = 0;  ///< Of all those together.
  std::map<std::string, std::vector<std::string>> settings;
};

namespace stage {

/// Writes all that reaches the tracker to a black box. A full or failing disk ends the recording, and nothing else.
class Record final : public Stage {
 public:
  /// Throws `InputError` if the file cannot be made.
  Record(FramePool& pool, SourceDescription source, const EstimatorSettings& settings, const RecordOptions& options);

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
  void write(const Entry& entry);
  void give_up(const std::string& cause);

  FrameQuota& quota_;
  BoundedQueue<Entry> entries_{4096};  ///< Sixteen seconds of a 200 Hz IMU and 50 Hz wheels.
  FaultSlot fault_;
  Counter lost_;
  std::uint64_t number_ = 0;  ///< The track stage's.
  std::atomic<bool> has_ended_ = false;
  std::filesystem::path file_;
  std::uint64_t room_bytes_;
  std::optional<BlackBoxWriter> writer_;
  Instant next_sync_;
};

}  // namespace stage
}  // namespace cairn
