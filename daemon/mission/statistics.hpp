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

/// Counts since the mission began.
struct PipelineStatistics {
  std::uint64_t frames_captured = 0;
  std::uint64_t frames_tracked = 0;
  std::uint64_t frames_dropped = 0;  ///< Because tracking was behind.
  std::uint64_t frames_late = 0;     ///< Decoded after they were due, which slowed the playback.
  std::uint64_t keyframes = 0;
  std::uint64_t budget_overruns = 0;
  std::vector<StageStatistics> stages;
  std::vector<QueueStatistics> queues;
};

}  // namespace cairn
