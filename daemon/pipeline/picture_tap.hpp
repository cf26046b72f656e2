#pragma once

#include "daemon/pipeline/track.hpp"

namespace cairn {

/// A tap of the track stage: it passes on a frame, with its features, each time that a picture is asked for.
class PictureTap {
 public:
  PictureTap(FrameQuota& quota, Sender<ImageJob> jobs, std::array<const Counter*, 2> asked)
      : quota_(quota), jobs_(jobs), asked_(asked) {}

  void operator()(const TrackedStep& step) {
    // Only a keyframe tells its features, so one is waited for. In dust or darkness none may come.
    constexpr TimeNs kKeyframePatience = 1'000'000'000;
    if (step.frame->is_blind) return;
    const TimeNs time = step.tracked.estimate.time;
    if (step.keyframe != nullptr) keyframe_time_ = time;
    const std::uint64_t asked = asked_[0]->value() + asked_[1]->value();
    if (asked == answered_ || (step.keyframe == nullptr && time - keyframe_time_ < kKeyframePatience)) return;
    ImageJob job{quota_.share(step.frame), {}, step.tracked.estimate.learnt.rig};
    if (!job.frame) return;
    answered_ = asked;
    for (std::size_t i = 0; step.keyframe != nullptr && i < step.keyframe->features.size(); ++i) {
      const KeyframeFeature& feature = step.keyframe->features[i];
      if (const auto& pixel = feature.pixels[kLeft])
        job.features.push_back({*pixel, feature.inverse_range, feature.inverse_range_sigma});
    }
    jobs_.push(job);
  }

 private:
  FrameQuota& quota_;
  Sender<ImageJob> jobs_;
  std::array<const Counter*, 2> asked_;  ///< For operators, and for markers.
  std::uint64_t answered_ = 0;
  TimeNs keyframe_time_ = 0;
};

}  // namespace cairn
