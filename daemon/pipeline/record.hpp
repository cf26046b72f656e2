#pragma once

#include <filesystem>

#include "daemon/pipeline/channels.hpp"
#include "drivers/recordings/bags/black_box.hpp"

namespace cairn {

struct RecordOptions {
  std::filesystem::path file;   ///< If it exists, the first free one of FILE-2.mcap, FILE-3.mcap and so on.
  std::uint64_t max_bytes = 0;  ///< Of all those together.
  std::map<std::string, std::vector<std::string>> settings;
};

namespace stage {

/// Writes all that reaches the tracker to a black box. A full or failing disk ends the recording, and nothing else.
class Record {
 public:
  /// Throws `InputError` if the file cannot be made.
  Record(Channels& channels, SourceDescription source, const std::array<Image, 2>& masks, const RecordOptions& options);

  // From the track stage, in the order in which its estimator gets them. They take no lock and do not allocate.
  void add(const MotionSample& sample);
  void add(TrackStep step, const StereoFrame& frame);  ///< It numbers the step.

  Instant step();

  /// For use once its thread has ended.
  void finish();

 private:
  struct Entry {
    std::variant<ImuSample, WheelSample, TrackStep> value;
    PooledFrame* frame = nullptr;
  };

  /// A second of a stalled disk at 30 Hz. Beyond it steps are lost, and with them the exact replay.
  static constexpr std::size_t kFrames = 32;

  void hand_on(Entry entry, const StereoFrame* frame);
  void write(const Entry& entry);
  void give_up(const std::string& cause);

  Channels& channels_;
  FramePool pool_;
  BoundedQueue<Entry> entries_{Channels::kSampleCapacity};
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
