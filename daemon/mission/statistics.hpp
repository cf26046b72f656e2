#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace cairn {

/// Wall-clock time, so it includes any wait for a core.
struct StageStatistics {
  std::string name;
  std::uint64_t steps = 0;
  double total_ms = 0;
  double longest_ms = 0;

  [[nodiscard]] double mean_ms() const { return steps == 0 ? 0 : total_ms / static_cast<double>(steps); }
};

struct QueueStatistics {
  std::string name;
  std::uint64_t capacity = 0;
  std::uint64_t overflows = 0;  ///< Times that its overflow rule was used.
};

struct MapStatistics {
  std::uint64_t loops = 0;   ///< Closed in this run.
  std::uint64_t merges = 0;  ///< Likewise.
  std::uint64_t maps = 0;    ///< In the whole graph, like the next two.
  std::uint64_t nodes = 0;
  std::uint64_t places = 0;
  std::uint64_t submaps = 0;
};

struct Percentiles {
  double p50_ms = 0;
  double p99_ms = 0;
  double p999_ms = 0;
  double longest_ms = 0;
};

/// How a live camera is doing. `CameraStatus` in `status.proto` describes the members.
struct CameraReport {
  bool is_streaming = false;
  std::string fault{};
  double rate_hz = 0;
  double shutter_ms = 0;
  double gain_db = 0;
  std::uint64_t reconnections = 0;
};

/// Something that is wrong with the rig or the recording. `Fault` in `status.proto` lists the names.
struct Fault {
  std::string name;
  std::string cause;
};

/// Counts since the run began.
struct PipelineStatistics {
  std::uint64_t frames_captured = 0;
  std::uint64_t frames_tracked = 0;
  std::uint64_t frames_dropped = 0;  ///< Because tracking was behind.
  std::uint64_t frames_late = 0;     ///< Decoded after they were due, which slowed the playback.
  std::uint64_t blind_steps = 0;     ///< Poses given while the camera was silent.
  std::uint64_t keyframes = 0;
  std::uint64_t views_skipped = 0;  ///< Because the global map was behind.
  std::uint64_t budget_overruns = 0;
  std::uint64_t frames_missed = 0;  ///< Lost between a streaming camera and us.
  std::uint64_t inputs_refused = 0;
  bool is_real_time = false;
  Percentiles latency{};  ///< From capture to publishing.
  Percentiles track_time{};
  MapStatistics map;
  std::vector<StageStatistics> stages;
  std::vector<QueueStatistics> queues;
  std::vector<Fault> faults{};
};

}  // namespace cairn
