#pragma once

#include <functional>
#include <span>

#include "daemon/pipeline/fault_slot.hpp"
#include "daemon/program/stage_thread.hpp"

namespace cairn {

/// Names each stage that has stalled, or that cannot keep up with what it is given.
class StageWatch {
 public:
  explicit StageWatch(std::function<PipelineStatistics()> statistics) : statistics_(std::move(statistics)) {}

  /// Before the first step. They must outlive the last.
  void watch(std::span<StageThread* const> threads);

  /// For a thread of its own, since it logs.
  Instant step();

  /// From any thread.
  void report(PipelineStatistics& statistics) const;

 private:
  struct Watched {
    StageThread* thread = nullptr;
    std::uint64_t steps = 0;
    std::uint64_t overflows = 0;
    int stalled_checks = 0;    ///< In a row.
    unsigned overflowing = 0;  ///< A bit for each of the last checks.
    FaultSlot fault{};
  };
  static constexpr std::size_t kMostThreads = 24;

  std::function<PipelineStatistics()> statistics_;
  std::array<Watched, kMostThreads> watched_{};
  Instant next_;
};

}  // namespace cairn
