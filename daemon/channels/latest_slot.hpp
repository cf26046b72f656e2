#pragma once

#include <atomic>
#include <vector>

#include "daemon/channels/counter.hpp"

namespace cairn {

/// The newest value from one thread to one other: a triple buffer, so neither waits and nothing is copied.
/// Overflow: a value that was not yet taken is replaced, and counted.
template <typename T>
class LatestSlot {
 public:
  /// Producer only: the value to fill in. It holds something old.
  [[nodiscard]] T& draft() { return buffers_[draft_]; }

  /// Producer only: hands the draft over.
  void commit() {
    // Release: the consumer must see the whole value. Acquire: it must be done with the buffer that comes back.
    const unsigned previous = shared_.exchange(draft_ | kFresh, std::memory_order_acq_rel);
    if ((previous & kFresh) != 0) overflows_.add();
    draft_ = previous & ~kFresh;
  }

  /// Consumer only. The newest value, or null if it was already taken. It stays valid until another is taken.
  [[nodiscard]] const T* take() {
    // Relaxed: only this thread clears the flag, and the exchange does the ordering.
    if ((shared_.load(std::memory_order_relaxed) & kFresh) == 0) return nullptr;
    // Acquire and release: the mirror of `commit`.
    taken_ = shared_.exchange(taken_, std::memory_order_acq_rel) & ~kFresh;
    return &buffers_[taken_];
  }

  [[nodiscard]] static std::size_t capacity() { return 1; }
  [[nodiscard]] std::uint64_t overflows() const { return overflows_.value(); }

 private:
  static constexpr unsigned kFresh = 4;

  std::vector<T> buffers_ = std::vector<T>(3);
  unsigned draft_ = 0;
  std::atomic<unsigned> shared_ = 1;
  unsigned taken_ = 2;
  Counter overflows_;
};

}  // namespace cairn
