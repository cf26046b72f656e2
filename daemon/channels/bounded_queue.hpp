#pragma once

#include <boost/lockfree/spsc_queue.hpp>
#include <cstddef>

#include "daemon/channels/counter.hpp"

namespace cairn {

/// A wait-free queue from one thread to one other, with its capacity fixed at the start.
/// Overflow: the new item is refused, and counted.
template <typename T>
class BoundedQueue {
 public:
  explicit BoundedQueue(std::size_t capacity) : capacity_(capacity), items_(capacity) {}

  /// Producer only. False if the queue was full.
  bool push(const T& item) {
    const bool taken = items_.push(item);
    if (!taken) overflows_.add();
    return taken;
  }

  /// Producer only: the items that wait, and the one being consumed. It can only shrink until the next `push`.
  [[nodiscard]] std::size_t backlog() const { return capacity_ - items_.write_available(); }

  /// Producer only: whether the next `push` will be taken.
  [[nodiscard]] bool has_room() const { return items_.write_available() > 0; }

  /// Consumer only. Calls `use` on the oldest item where it lies, then removes it. False if the queue was empty.
  template <typename Use>
  bool consume(const Use& use) {
    return items_.consume_one(use);
  }

  /// Consumer only.
  [[nodiscard]] std::size_t waiting() const { return items_.read_available(); }

  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] std::uint64_t overflows() const { return overflows_.value(); }

 private:
  std::size_t capacity_;
  boost::lockfree::spsc_queue<T> items_;
  Counter overflows_;
};

}  // namespace cairn
