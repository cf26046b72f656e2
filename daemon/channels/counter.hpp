#pragma once

#include <atomic>
#include <cstdint>

namespace cairn {

/// Keeps what two threads write from sharing a cache line.
constexpr std::size_t kCacheLineBytes = 64;

/// A statistic that one thread writes and any thread reads.
class Counter {
 public:
  // Relaxed throughout: a count orders no other memory, and a reader may be a moment behind.
  void add(std::uint64_t amount = 1) { count_.store(value() + amount, std::memory_order_relaxed); }
  void set(std::uint64_t count) { count_.store(count, std::memory_order_relaxed); }
  void raise_to(std::uint64_t least) {
    if (least > value()) count_.store(least, std::memory_order_relaxed);
  }
  [[nodiscard]] std::uint64_t value() const { return count_.load(std::memory_order_relaxed); }

 private:
  static_assert(std::atomic<std::uint64_t>::is_always_lock_free);
  std::atomic<std::uint64_t> count_ = 0;
};

}  // namespace cairn
