#pragma once

#include <functional>
#include <optional>

#include "core/mapping/submap.hpp"

namespace cairn {

/// Has the submap that is growing stored every so often, and once more when the next begins.
class SubmapSaver {
 public:
  explicit SubmapSaver(std::function<void(const Submap&)> store) : store_(std::move(store)) {}

  /// For each keyframe that the dense map takes in. `changed` may be null. It stores at most two.
  void add(TimeNs time, const Submap* changed) {
    // With the store's own delay, a kill loses about two seconds.
    constexpr TimeNs kSavePeriod = 1'200'000'000;
    time_ = time;
    if (changed != nullptr) {
      if (unsaved_ && unsaved_->outline.id != changed->outline.id) save();
      unsaved_ = *changed;
    }
    if (time - saved_at_ >= kSavePeriod || time < saved_at_) save();
  }

  void save() {
    if (!unsaved_) return;
    store_(*unsaved_);
    unsaved_.reset();
    saved_at_ = time_;
  }

 private:
  std::function<void(const Submap&)> store_;
  std::optional<Submap> unsaved_;
  TimeNs time_ = 0;
  TimeNs saved_at_ = 0;
};

}  // namespace cairn
