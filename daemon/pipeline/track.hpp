#pragma once

#include <memory>
#include <optional>

#include "core/estimators/estimator.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/channels/histogram.hpp"
#include "daemon/pipeline/governor.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/stage.hpp"

namespace cairn {

/// One step of the tracker, with all that went into it.
struct TrackedStep {
  const SharedFrame& frame;
  const TrackedFrame& tracked;
  const Keyframe* keyframe = nullptr;  ///< If it became one.
  KeyframeId adopted = kNoKeyframe;    ///< The newest of the refinement that was taken just before, if one was.
  bool had_room = false;               ///< It could have become a keyframe.
  std::optional<Misalignment> seed{};  ///< What the tracker was given after that refinement.
};

namespace stage {

/// Gives each captured frame a pose. Takes no lock, does not allocate, does no I/O and waits for no other stage.
/// Nor may its taps.
class Track final : public Stage {
 public:
  /// Keyframes come a few frames apart, so more than this would only make the refinements staler.
  static constexpr std::size_t kUsualKeyframes = 4;
  /// Up to so many may wait, if the tracker would otherwise run out of features.
  static constexpr std::size_t kKeyframeCapacity = 64;

  struct Ends {
    FrameQueue& frames;
    FrameQuota& keyframe_quota;
    Receiver<MotionSample> samples{};
    SlotReader<Refinement> refinements{};
    SlotReader<MapCorrection> corrections{};
    Sender<KeyframeJob> keyframes{};
    Sender<TrackedFrame> poses{};
  };

  /// Without a budget, every frame gets the `full` counts. If it `extrapolates`, there are poses between the frames
  /// too.
  Track(const Ends& ends, std::unique_ptr<Tracker> tracker, const WorkCounts& full, std::optional<double> budget_ms,
        bool extrapolates);

  /// Takes the samples that are waiting, then tracks one frame, if there is one.
  Instant step() override;
  void report(PipelineStatistics& statistics) const override;

  /// If set, each image goes through it first. It may give a seed for `Tracker::seed_knock`.
  std::function<SharedFrame(SharedFrame, std::optional<Misalignment>&)> prepare;
  Taps<MotionSample> on_sample;
  Taps<TrackedStep> on_step;

 private:
  void track(SharedFrame frame);
  void extrapolate();
  [[nodiscard]] bool has_room() const;
  void send_pose(const PoseEstimate& estimate);

  Ends ends_;
  std::unique_ptr<Tracker> tracker_;
  std::optional<Governor> governor_;
  bool extrapolates_;
  KeyframeJob job_;
  std::optional<TimeNs> unpublished_imu_time_;  ///< Of the newest sample, on the IMU's clock.
  const SharedFrame* unsent_ = nullptr;         ///< The frame that is being tracked, until its pose is out.
  Instant start_;                               ///< Of its time.
  Instant sent_at_;                             ///< Of the last pose,
  Instant done_at_;                             ///< and of the end of its step.
  int keyframe_features_ = 0;
  StageMeter keyframe_meter_;
  Counter is_out_of_room_, blind_steps_, overruns_, frames_without_room_;
  Histogram times_;
};

}  // namespace stage
}  // namespace cairn
