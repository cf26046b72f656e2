#pragma once

#include <atomic>
#include <vector>

#include "core/vision/image.hpp"
#include "daemon/channels/clock.hpp"

namespace cairn {

struct PooledFrame {
  StereoFrame stereo;
  Instant captured_at;
  bool is_blind = false;  ///< It marks a time at which a silent camera owed a frame, and has no pixels.
};

/// Every frame that the pipeline will use, made at the start. Takes no lock and does not allocate after that.
class FramePool {
 public:
  /// Of frames with empty images.
  explicit FramePool(std::size_t count) : frames_(count), lent_(count) {}

  FramePool(std::size_t count, int width, int height, bool has_colour = false) : FramePool(count) {
    for (PooledFrame& frame : frames_) {
      frame.stereo = StereoFrame(width, height);
      if (has_colour) frame.stereo.colour = colour_image(width, height);
    }
  }

  /// Of frames in which only the first image is not empty.
  static FramePool of_single_images(std::size_t count, int width, int height) {
    FramePool pool(count);
    for (PooledFrame& frame : pool.frames_) frame.stereo.images[0] = Image(width, height);
    return pool;
  }

  /// From one thread only. Null while all are lent.
  [[nodiscard]] PooledFrame* borrow() {
    for (std::size_t i = 0; i < frames_.size(); ++i) {
      // Acquire: the last user must be done with the pixels before they are overwritten.
      if (lent_[i].load(std::memory_order_acquire)) continue;
      // Relaxed: the queue that passes the frame on orders this before its return.
      lent_[i].store(true, std::memory_order_relaxed);
      return &frames_[i];
    }
    return nullptr;
  }

  /// From whichever thread holds `frame`.
  void give_back(const PooledFrame* frame) {
    // Release: pairs with the acquire in `borrow`.
    lent_[static_cast<std::size_t>(frame - frames_.data())].store(false, std::memory_order_release);
  }

  [[nodiscard]] std::size_t size() const { return frames_.size(); }

 private:
  std::vector<PooledFrame> frames_;
  std::vector<std::atomic<bool>> lent_;
};

}  // namespace cairn
