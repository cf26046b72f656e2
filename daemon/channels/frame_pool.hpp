#pragma once

#include <atomic>
#include <deque>
#include <utility>

#include "core/vision/image.hpp"
#include "daemon/channels/evicting_queue.hpp"
#include "daemon/channels/wakeup.hpp"

namespace cairn {

struct PooledFrame {
  StereoFrame stereo;
  Instant captured_at{};
  bool is_blind = false;  ///< It marks a time at which a silent camera owed a frame, and has no pixels.
  std::atomic<int> holders = 0;
};

class FrameQuota;

/// Keeps a frame out of its pool. Only the one who borrowed it writes to it, before passing it on; after that any
/// number of threads may read it. Takes no lock and does not allocate.
class SharedFrame {
 public:
  SharedFrame() = default;
  SharedFrame(const SharedFrame& other);
  SharedFrame(SharedFrame&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)), quota_(other.quota_) {}
  SharedFrame& operator=(SharedFrame other) noexcept;
  ~SharedFrame();

  explicit operator bool() const { return frame_ != nullptr; }
  PooledFrame* operator->() const { return frame_; }

  /// For a queue of plain pointers. `FrameQuota::adopt` undoes it.
  [[nodiscard]] PooledFrame* detach() { return std::exchange(frame_, nullptr); }

 private:
  friend class FrameQuota;
  SharedFrame(PooledFrame* frame, FrameQuota* quota) : frame_(frame), quota_(quota) {}

  PooledFrame* frame_ = nullptr;
  FrameQuota* quota_ = nullptr;
};

/// The right to hold so many of a pool's frames at once. A slow stage can only use up its own, so capture always finds
/// a free frame. One thread takes frames under it, and any may let them go.
class FrameQuota {
 public:
  FrameQuota(std::deque<PooledFrame>& frames, std::size_t limit, Wakeup* on_return)
      : frames_(frames), limit_(limit), on_return_(on_return) {}

  /// A frame to fill, and another hold on one that is filled. Each is null while the quota is used up.
  [[nodiscard]] SharedFrame borrow();
  [[nodiscard]] SharedFrame share(const SharedFrame& frame);

  [[nodiscard]] SharedFrame adopt(PooledFrame* detached) { return {detached, this}; }

 private:
  friend class SharedFrame;
  [[nodiscard]] bool has_room() const;
  SharedFrame hold(PooledFrame* frame);

  std::deque<PooledFrame>& frames_;
  std::size_t limit_;
  Wakeup* on_return_;
  std::atomic<std::size_t> held_ = 0;
};

/// Every frame that the pipeline will use. It must outlive all holds on them.
class FramePool {
 public:
  explicit FramePool(StereoFrame blank) : blank_(std::move(blank)) {}

  /// Adds `count` frames to the pool, so it is for use before the threads start.
  FrameQuota& reserve(std::size_t count, Wakeup* on_return = nullptr);

 private:
  StereoFrame blank_;
  std::deque<PooledFrame> frames_;
  std::deque<FrameQuota> quotas_;
};

/// Frames of one quota, from one thread to one other. Overflow: the oldest is dropped.
class FrameQueue {
 public:
  FrameQueue(std::size_t capacity, FrameQuota& quota, Wakeup& reader)
      : frames_(capacity), quota_(quota), reader_(reader) {}

  /// Producer only.
  void push(SharedFrame frame) {
    const SharedFrame dropped = quota_.adopt(frames_.push(frame.detach()));
    if (dropped && !dropped->is_blind) dropped_images_.add();
    reader_.notify();
  }

  /// Consumer only. Null if there is none.
  [[nodiscard]] SharedFrame pop() { return quota_.adopt(frames_.pop()); }

  [[nodiscard]] std::size_t capacity() const { return frames_.capacity(); }
  [[nodiscard]] std::uint64_t overflows() const { return frames_.overflows(); }
  [[nodiscard]] std::uint64_t dropped_images() const { return dropped_images_.value(); }

 private:
  EvictingQueue<PooledFrame> frames_;
  FrameQuota& quota_;
  Wakeup& reader_;
  Counter dropped_images_;
};

}  // namespace cairn
