#pragma once

#include <functional>
#include <vector>

#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/latest_slot.hpp"
#include "daemon/channels/wakeup.hpp"

// The two ends of each kind of channel. A stage is given only ends, so its constructor shows what it reads and writes.
// An end that was given no channel leads nowhere: it takes everything, and gives nothing.

namespace cairn {

template <typename T>
class Sender {
 public:
  Sender() = default;
  /// `reader` is woken by each push, unless it is null.
  Sender(BoundedQueue<T>& queue, Wakeup* reader) : queue_(&queue), reader_(reader) {}

  [[nodiscard]] std::size_t backlog() const { return queue_ == nullptr ? 0 : queue_->backlog(); }
  [[nodiscard]] std::size_t room() const { return queue_ == nullptr ? SIZE_MAX : queue_->capacity() - backlog(); }

  /// False if the queue was full.
  bool push(const T& item) {
    const bool is_taken = push_quietly(item);
    wake();
    return is_taken;
  }
  bool push_quietly(const T& item) { return queue_ == nullptr || queue_->push(item); }
  void wake() {
    if (reader_ != nullptr) reader_->notify();
  }

 private:
  BoundedQueue<T>* queue_ = nullptr;
  Wakeup* reader_ = nullptr;
};

template <typename T>
class Receiver {
 public:
  Receiver() = default;
  /// `writer` is one that waits for room, or null.
  Receiver(BoundedQueue<T>& queue, Wakeup* writer) : queue_(&queue), writer_(writer) {}

  /// As `BoundedQueue::consume`.
  template <typename Use>
  bool consume(const Use& use) {
    if (queue_ == nullptr) return false;
    // The writer may fill the queue at any moment, so it is woken from half full on.
    const bool has_item = queue_->consume(use);
    if (has_item && writer_ != nullptr && 2 * (queue_->waiting() + 1) >= queue_->capacity()) writer_->notify();
    return has_item;
  }

  template <typename Use>
  void consume_all(const Use& use) {
    while (consume(use)) {
    }
  }

 private:
  BoundedQueue<T>* queue_ = nullptr;
  Wakeup* writer_ = nullptr;
};

template <typename T>
class SlotWriter {
 public:
  SlotWriter() = default;
  SlotWriter(LatestSlot<T>& slot, Wakeup* reader) : slot_(&slot), reader_(reader) {}

  explicit operator bool() const { return slot_ != nullptr; }

  void put(const T& value) {
    if (slot_ == nullptr) return;
    slot_->draft() = value;
    slot_->commit();
    if (reader_ != nullptr) reader_->notify();
  }

 private:
  LatestSlot<T>* slot_ = nullptr;
  Wakeup* reader_ = nullptr;
};

template <typename T>
class SlotReader {
 public:
  SlotReader() = default;
  explicit SlotReader(LatestSlot<T>& slot) : slot_(&slot) {}

  /// As `LatestSlot::take`.
  [[nodiscard]] const T* take() { return slot_ == nullptr ? nullptr : slot_->take(); }

 private:
  LatestSlot<T>* slot_ = nullptr;
};

/// A result that several may want. Each tap is added before the threads start, is called on the thread that has the
/// result, and only passes on what it needs.
template <typename T>
class Taps {
 public:
  void add(std::function<void(const T&)> tap) { taps_.push_back(std::move(tap)); }
  void operator()(const T& result) const {
    for (const auto& tap : taps_) tap(result);
  }

 private:
  std::vector<std::function<void(const T&)>> taps_;
};

}  // namespace cairn
