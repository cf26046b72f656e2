#include "daemon/channels/frame_pool.hpp"

namespace cairn {

SharedFrame::SharedFrame(const SharedFrame& other)
    : SharedFrame(other ? other.quota_->hold(other.frame_) : SharedFrame()) {}

SharedFrame& SharedFrame::operator=(SharedFrame other) noexcept {
  std::swap(frame_, other.frame_);
  std::swap(quota_, other.quota_);
  return *this;
}

SharedFrame::~SharedFrame() {
  if (frame_ == nullptr) return;
  // Release: this holder must be done with the pixels before a borrower overwrites them.
  frame_->holders.fetch_sub(1, std::memory_order_release);
  // Release: whoever sees room in the quota must also see the frame free.
  quota_->held_.fetch_sub(1, std::memory_order_release);
  if (quota_->on_return_ != nullptr) quota_->on_return_->notify();
}

bool FrameQuota::has_room() const {
  return held_.load(std::memory_order_acquire) < limit_;  // Acquire: pairs with the release in `~SharedFrame`.
}

SharedFrame FrameQuota::hold(PooledFrame* frame) {
  // Relaxed, both: the caller has a hold already, and the queue that passes this one on orders it before its end.
  held_.fetch_add(1, std::memory_order_relaxed);
  frame->holders.fetch_add(1, std::memory_order_relaxed);
  return {frame, this};
}

SharedFrame FrameQuota::share(const SharedFrame& frame) {
  return frame && has_room() ? hold(frame.frame_) : SharedFrame();
}

SharedFrame FrameQuota::borrow() {
  if (!has_room()) return {};
  // The pool has a frame for each place in each quota, so one is free. It goes round again only if another took that.
  for (std::size_t i = 0;; i = (i + 1) % frames_.size()) {
    // Acquire: pairs with the release in `~SharedFrame`.
    if (int none = 0; !frames_[i].holders.compare_exchange_strong(none, 1, std::memory_order_acquire)) continue;
    held_.fetch_add(1, std::memory_order_relaxed);  // Relaxed: as in `hold`.
    return {&frames_[i], this};
  }
}

FrameQuota& FramePool::reserve(std::size_t count, Wakeup* on_return) {
  for (std::size_t i = 0; i < count; ++i) frames_.emplace_back().stereo = blank_;
  return quotas_.emplace_back(frames_, count, on_return);
}

}  // namespace cairn
