#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "daemon/pipeline/jobs.hpp"

namespace cairn {

/// The last few frames that clients were given, so that they can point at something in one. For any thread that may
/// lock.
class KeptFrames {
 public:
  struct Kept {
    StereoFrame frame;
    RigVector rig;
    std::vector<SeenFeature> features;
  };

  explicit KeptFrames(std::size_t capacity) : capacity_(capacity) {}

  void add(const StereoFrame& frame, const RigVector& rig, std::vector<SeenFeature> features = {}) {
    auto kept = std::make_shared<Kept>(Kept{{}, rig, std::move(features)});
    kept->frame.time = frame.time;
    kept->frame.images = frame.images;
    const std::lock_guard lock(mutex_);
    if (kept_.size() == capacity_) kept_.pop_front();
    kept_.push_back(std::move(kept));
  }

  /// Null if it is not kept.
  [[nodiscard]] std::shared_ptr<const Kept> find(TimeNs time) const {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(kept_, time, [](const auto& kept) { return kept->frame.time; });
    return found == kept_.end() ? nullptr : *found;
  }

 private:
  std::size_t capacity_;
  mutable std::mutex mutex_;
  std::deque<std::shared_ptr<const Kept>> kept_;
};

}  // namespace cairn
