#pragma once

#include <algorithm>
#include <ctime>
#include <functional>
#include <optional>

#include "daemon/channels/wakeup.hpp"

namespace cairn {

/// Holds some work to a share of one core, by the thread's own CPU time.
class CpuAllowance {
 public:
  /// With no `share` there is no limit.
  explicit CpuAllowance(std::optional<double> share) : share_(share) {}

  /// When the work may next be done.
  [[nodiscard]] Instant due() const { return due_; }

  void spend(const std::function<void()>& work) {
    constexpr auto kSavedUp = std::chrono::milliseconds(500);  // Keyframes come in bursts.
    const Instant start = Clock::now();
    const Duration used = thread_cpu_time();
    work();
    if (!share_) return;
    due_ =
        std::max(due_, start - kSavedUp) + std::chrono::duration_cast<Duration>((thread_cpu_time() - used) / *share_);
  }

 private:
  static Duration thread_cpu_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  }

  std::optional<double> share_;
  Instant due_{};
};

}  // namespace cairn
