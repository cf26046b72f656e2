#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/program/stage_thread.hpp"

namespace cairn {

/// Tells systemd how the daemon is doing, and feeds its watchdog. Without systemd it does nothing. For one thread.
class Supervisor {
 public:
  Supervisor();

  /// Says that the daemon is up, and what it is doing.
  void report(const std::string& activity);

  void report_stopping();

  /// Feeds the watchdog if it is time to and each of `threads` has finished a step since the last time. It wakes them,
  /// so that one with nothing to do takes a step too. Returns when to call it again.
  Instant watch(std::span<StageThread* const> threads);

 private:
  std::optional<Duration> period_;
  Instant next_;
  std::vector<std::uint64_t> steps_;  ///< Of each thread, when the watchdog was last fed.
  int refusals_ = 0;                  ///< In a row.
  std::string activity_;
};

}  // namespace cairn
