#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "daemon/channels/counter.hpp"

namespace cairn {

/// A lock-free queue of pointers from one thread to one other, with its capacity fixed at the start.
/// Overflow: the oldest item is handed back to the producer, and counted. The libraries' queues cannot do that,
/// since only their consumer may advance the read position. Here both may, and whoever does so owns that item.
template <typename T>
class EvictingQueue {
 public:
  explicit EvictingQueue(std::size_t capacity) : slots_(capacity) {}

  /// Producer only; never waits. Returns the item that made room, or null.
  [[nodiscard]] T* push(T* item) {
    // Relaxed: only this thread writes it.
    const std::uint64_t write = write_.load(std::memory_order_relaxed);
    // Acquire: the consumer must have read a slot before it is written again.
    std::uint64_t read = read_.load(std::memory_order_acquire);
    // If the claim fails, the consumer took the oldest item, which makes room just as well.
    T* const evicted = write - read == slots_.size() ? claim(read) : nullptr;
    if (evicted != nullptr) overflows_.add();
    // Relaxed: published by the next store.
    slots_[write % slots_.size()].store(item, std::memory_order_relaxed);
    // Release: the consumer must see the slot, and what the item points to, before it sees the position.
    write_.store(write + 1, std::memory_order_release);
    return evicted;
  }

  /// Consumer only. The oldest item, or null.
  [[nodiscard]] T* pop() {
    // Acquire, both: a read position that the producer moved must not be seen ahead of its write position,
    // and the write position pairs with the release in `push`.
    std::uint64_t read = read_.load(std::memory_order_acquire);
    while (read != write_.load(std::memory_order_acquire)) {
      if (T* const item = claim(read)) return item;
    }
    return nullptr;
  }

  [[nodiscard]] std::size_t capacity() const { return slots_.size(); }
  [[nodiscard]] std::uint64_t overflows() const { return overflows_.value(); }

 private:
  /// Takes the item at `read`. If the other side was first, returns null and brings `read` up to date.
  T* claim(std::uint64_t& read) {
    // Relaxed: the value is used only if the exchange shows that the slot was not yet given up.
    T* const item = slots_[read % slots_.size()].load(std::memory_order_relaxed);
    // Release: the slot is read before it is given up. Acquire: for the same reasons as the loads of `read_`.
    return read_.compare_exchange_strong(read, read + 1, std::memory_order_acq_rel) ? item : nullptr;
  }

  std::vector<std::atomic<T*>> slots_;
  alignas(kCacheLineBytes) std::atomic<std::uint64_t> read_ = 0;
  alignas(kCacheLineBytes) std::atomic<std::uint64_t> write_ = 0;
  Counter overflows_;
};

}  // namespace cairn
