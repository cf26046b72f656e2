#pragma once

#include <atomic>
#include <deque>

#include "daemon/mission/mission_summary.hpp"
#include "daemon/program/log.hpp"

namespace cairn {

/// One stage's standing complaint, which any thread may read without waiting. Those that it replaces are kept, so that
/// no reader's is freed under it; they change seldom.
class FaultSlot {
 public:
  /// From that stage only.
  void raise(Fault fault) {
    // Release: a reader must see the whole text.
    current_.store(&raised_.emplace_back(std::move(fault)), std::memory_order_release);
  }
  /// The same, and it is logged, unless that is the complaint already.
  void warn(const std::string& name, const std::string& cause) {
    if (is_raised() && raised_.back().cause == cause) return;
    raise({name, cause});
    log_warning(cause);
  }
  [[nodiscard]] bool is_raised() const {
    return current_.load(std::memory_order_relaxed) != nullptr;
  }                                                                     // Relaxed: its own.
  void clear() { current_.store(nullptr, std::memory_order_relaxed); }  // Relaxed: it points to nothing.
  [[nodiscard]] bool was_ever_raised() const { return !raised_.empty(); }

  /// From any thread.
  void report(PipelineStatistics& statistics) const {
    // Acquire: pairs with the release in `raise`.
    if (const Fault* fault = current_.load(std::memory_order_acquire)) statistics.faults.push_back(*fault);
  }

 private:
  std::deque<Fault> raised_;
  std::atomic<const Fault*> current_ = nullptr;
};

/// For a pager. It keeps to the first fault, as a dead disk would give one for each record.
inline auto first_paging_fault(FaultSlot& slot) {
  return [&slot](const std::string& cause) {
    if (!slot.is_raised()) slot.warn("unreadable_map", cause);
  };
}

}  // namespace cairn
