#pragma once

#include "daemon/channels/ends.hpp"
#include "daemon/mission/mission_summary.hpp"

namespace cairn {

/// How long a stage's steps took. One thread counts, and any may read.
class StageMeter {
 public:
  /// Returns the time since `start`.
  Duration count_step(Instant start) {
    const Duration taken = Clock::now() - start;
    const auto taken_ns = static_cast<std::uint64_t>(std::chrono::nanoseconds(taken).count());
    steps_.add();
    total_ns_.add(taken_ns);
    longest_ns_.raise_to(taken_ns);
    return taken;
  }

  [[nodiscard]] std::uint64_t steps() const { return steps_.value(); }
  [[nodiscard]] StageStatistics describe(const std::string& name) const {
    return {name, steps(), static_cast<double>(total_ns_.value()) * 1e-6,
            static_cast<double>(longest_ns_.value()) * 1e-6};
  }

 private:
  Counter steps_, total_ns_, longest_ns_;
};

/// What one thread of the daemon does.
class Stage {
 public:
  virtual ~Stage() = default;

  /// Does a little work without waiting, and returns when it should next be called: `kAtOnce`, at a time, or
  /// `kWhenWoken`.
  virtual Instant step() = 0;

  /// Adds its counts and faults. From any thread that may allocate.
  virtual void report(PipelineStatistics& /*statistics*/) const {}

  /// From any thread: whether a step can take so long that a stop should not wait for it.
  [[nodiscard]] virtual bool is_slow_to_stop() const { return false; }

  /// Once all threads have ended, and the store has taken all that it was given. `failure` is a stage's.
  virtual void finish(const MissionEnding& /*ending*/) {}

  StageMeter meter;
};

}  // namespace cairn
