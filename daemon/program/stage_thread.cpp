#include "daemon/program/stage_thread.hpp"

#include <pthread.h>

#include <utility>

namespace cairn {

StageThread::StageThread(std::string name, Wakeup& wakeup, StopRequest& on_failure, std::function<Instant()> step)
    : name_(std::move(name)), wakeup_(wakeup), step_(std::move(step)), thread_([this, &on_failure] {
        try {
          loop();
        } catch (const std::exception&) {
          failure_ = std::current_exception();
        }
        has_ended_.store(true, std::memory_order_relaxed);  // See `has_ended`.
        if (failure_) on_failure.raise();
      }) {
  pthread_setname_np(thread_.native_handle(), name_.c_str());
}

StageThread::~StageThread() {
  abandon_work();
  finish();
}

void StageThread::abandon_work() { give(Order::kAbandon); }

std::exception_ptr StageThread::finish() {
  // Relaxed: only this thread gives orders.
  if (order_.load(std::memory_order_relaxed) == Order::kRun) give(Order::kFinish);
  if (thread_.joinable()) thread_.join();
  return failure_;
}

void StageThread::give(Order order) {
  // Release: a stage that is told to finish must see all that its producers, which have ended, left for it.
  order_.store(order, std::memory_order_release);
  wakeup_.notify();
}

void StageThread::loop() {
  while (true) {
    // Acquire: pairs with the release in `give`. Read before the step, so that the last step finds everything.
    const Order order = order_.load(std::memory_order_acquire);
    if (order == Order::kAbandon) return;
    const Instant next = step_();
    steps_.add();
    if (next == kAtOnce) continue;
    if (order == Order::kFinish) return;
    wakeup_.wait_until(next);
  }
}

}  // namespace cairn
