#include "daemon/service/supervisor.hpp"

#include <fmt/core.h>
#include <systemd/sd-daemon.h>

#include <algorithm>

#include "daemon/program/log.hpp"

namespace cairn {
namespace {

/// So a step may take most of the watchdog's time.
constexpr int kChecksPerTimeout = 8;

}  // namespace

Supervisor::Supervisor() {
  std::uint64_t timeout_us = 0;
  if (sd_watchdog_enabled(0, &timeout_us) > 0) period_ = std::chrono::microseconds(timeout_us / kChecksPerTimeout);
}

void Supervisor::report(const std::string& activity) {
  if (activity == activity_) return;
  std::string line = activity;
  std::ranges::replace(line, '\n', ' ');
  sd_notify(0, fmt::format("{}STATUS={}", activity_.empty() ? "READY=1\n" : "", line).c_str());
  activity_ = activity;
}

void Supervisor::report_stopping() {
  period_.reset();
  sd_notify(0, "STOPPING=1\nSTATUS=writing the mission's files");
}

Instant Supervisor::watch(std::span<StageThread* const> threads) {
  if (!period_) return kWhenWoken;
  const Instant now = Clock::now();
  if (now < next_) return next_;
  next_ = now + *period_;

  const StageThread* stuck = nullptr;
  for (std::size_t i = 0; i < std::min(threads.size(), steps_.size()); ++i) {
    if (threads[i]->steps() == steps_[i]) stuck = threads[i];
  }
  if (stuck == nullptr) {
    steps_.resize(threads.size());
    std::ranges::transform(threads, steps_.begin(), &StageThread::steps);
    refusals_ = 0;
    sd_notify(0, "WATCHDOG=1");
  } else if (++refusals_ == kChecksPerTimeout / 2) {
    log_error(fmt::format("the thread {} is stuck, so the watchdog is not being fed", stuck->name()));
  }
  for (StageThread* thread : threads) thread->wake();
  return next_;
}

}  // namespace cairn
