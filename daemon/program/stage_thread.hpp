#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <string>
#include <thread>

#include "daemon/channels/counter.hpp"
#include "daemon/program/stop_request.hpp"

namespace cairn {

/// A named thread that calls a stage's `step` whenever that asks for it, and sleeps in between.
class StageThread {
 public:
  /// `name` has at most 15 characters. If `step` throws, the thread ends and raises `on_failure`.
  StageThread(std::string name, Wakeup& wakeup, StopRequest& on_failure, std::function<Instant()> step);
  StageThread(const StageThread&) = delete;
  StageThread& operator=(const StageThread&) = delete;
  ~StageThread();

  /// Has the thread end after the step that it is in.
  void abandon_work();

  /// Waits until the stage has done all that it was given, and ends the thread. Returns what it threw, if anything.
  std::exception_ptr finish();

  /// Whether its last step is over, so that `finish` would not wait.
  [[nodiscard]] bool has_ended() const {
    // Relaxed: a stage that fails sets it before it raises the stop, and joining orders the rest.
    return has_ended_.load(std::memory_order_relaxed);
  }

  [[nodiscard]] const std::string& name() const { return name_; }

  /// Those that it has finished, also the ones that found nothing to do.
  [[nodiscard]] std::uint64_t steps() const { return steps_.value(); }

  /// Has it take another step soon.
  void wake() { wakeup_.notify(); }

 private:
  enum class Order { kRun, kFinish, kAbandon };

  void give(Order order);
  void loop();

  std::string name_;
  Wakeup& wakeup_;
  Counter steps_;
  std::function<Instant()> step_;
  std::atomic<Order> order_ = Order::kRun;
  std::atomic<bool> has_ended_ = false;
  std::exception_ptr failure_;
  std::thread thread_;
};

}  // namespace cairn
