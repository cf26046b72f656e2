#pragma once

#include <memory>
#include <optional>

#include "core/estimators/estimator.hpp"
#include "daemon/pipeline/channels.hpp"
#include "daemon/pipeline/governor.hpp"

namespace cairn::stage {

class Check;
class Record;

/// Gives each captured frame a pose. Takes no lock, does not allocate, does no I/O and waits for no other stage.
class Track {
 public:
  /// Without a budget, every frame gets the `full` counts and time has no effect on the result.
  Track(Channels& channels, std::unique_ptr<Tracker> estimator, const WorkCounts& full,
        std::optional<double> budget_ms);

  /// Each must outlive it. For a replay, `check` then looks at each frame that it wants before that is tracked.
  void record_to(Record& record) { record_ = &record; }
  void wait_for(Check& check) { check_ = &check; }

  /// Takes the samples that are waiting, then tracks one frame, if there is one.
  Instant step();

 private:
  void check_rig(StereoFrame& frame);
  void watch_stereo_share();
  void take_samples();
  void track(PooledFrame& frame);
  void publish_extrapolation();
  void hand_on(const TrackedFrame& tracked, StereoFrame& frame);
  void offer_image(const PoseEstimate& estimate, const StereoFrame& frame);

  Channels& channels_;
  std::unique_ptr<Tracker> estimator_;
  Record* record_ = nullptr;
  Check* check_ = nullptr;
  const ImageWarp* right_warp_ = nullptr;
  Image redrawn_;
  double stereo_share_ = 0;  ///< Of the last keyframe's followed features.
  bool suspects_rig_ = false;
  std::optional<Governor> governor_;
  KeyframeJob job_;
  ImageJob image_job_;
  std::uint64_t images_answered_ = 0;
  TimeNs keyframe_time_ = 0;
  std::optional<TimeNs> unpublished_imu_time_;  ///< Of the newest sample, on the IMU's clock.
  double imu_time_offset_s_ = 0;
};

}  // namespace cairn::stage
