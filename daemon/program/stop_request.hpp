#pragma once

#include <atomic>

#include "daemon/channels/wakeup.hpp"

namespace cairn {

/// Asks the thread that runs a mission to end it.
class StopRequest {
 public:
  /// From any thread, or a signal handler.
  void raise() {
    // Release: whoever sees it must also see that a stage which raised it has ended.
    raised_.store(true, std::memory_order_release);
    wakeup_.notify();
  }

  // Acquire: pairs with the release in `raise`.
  [[nodiscard]] bool raised() const { return raised_.load(std::memory_order_acquire); }

  /// What that thread sleeps on.
  [[nodiscard]] Wakeup& wakeup() { return wakeup_; }

 private:
  std::atomic<bool> raised_ = false;
  Wakeup wakeup_;
};

/// The request that SIGTERM, SIGINT and SIGHUP raise from now on. Also turns the signals for a closed pipe and for
/// a file that is too large into plain errors, since they would end the process with its files unwritten.
StopRequest& stop_on_signals();

}  // namespace cairn
