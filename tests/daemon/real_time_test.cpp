#include <gtest/gtest.h>
#include <unistd.h>

#include <mutex>
#include <thread>

#include "daemon/live_mission.hpp"
#include "tests/daemon/call_hooks.hpp"
#include "tests/support/banded_wall.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

constexpr int kWarmUpFrames = 2;
constexpr std::size_t kMostFrames = 2000;

/// What the track stage went through while calls were counted.
struct Coverage {
  int tracked = 0;
  int keyframes = 0;
  int refinements = 0;
  int recoveries = 0;
  int drops = 0;

  /// More keyframes than a window holds, so that old landmarks have been let go.
  [[nodiscard]] bool is_complete() const {
    return tracked >= 100 && keyframes > kMaxWindowKeyframes && refinements >= 10 && recoveries >= 1 && drops >= 1;
  }
};

/// Counts calls from the end of the warm-up until the real track stage has been through everything.
class WatchedTracker : public TrackStage {
 public:
  WatchedTracker(std::unique_ptr<TrackStage> real, void (*misdeed)(), Coverage& coverage, StopRequest& stop)
      : real_(std::move(real)), misdeed_(misdeed), coverage_(coverage), stop_(stop) {}

  void adopt(const Refinement& refinement) override {
    real_->adopt(refinement);
    ++coverage_.refinements;
  }

  void adopt(const MapCorrection& correction) override { real_->adopt(correction); }
  void add(const ImuSample& sample) override { real_->add(sample); }
  void add(const WheelSample& sample) override { real_->add(sample); }
  FrameEstimate step_blind(TimeNs time, Keyframe* keyframe) override { return real_->step_blind(time, keyframe); }
  [[nodiscard]] std::optional<FrameEstimate> extrapolate(TimeNs time) const override {
    return real_->extrapolate(time);
  }

  FrameEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    if (frames_++ == kWarmUpFrames) {
      coverage_ = {};
      start_counting_calls();
    }
    misdeed_();
    if (frames_ % 70 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(100));  // To have frames dropped.
    FrameEstimate estimate = real_->step(frame, counts, keyframe);
    const bool tracking = estimate.state == TrackingState::kTracking;
    coverage_.tracked += tracking ? 1 : 0;
    coverage_.keyframes += estimate.is_keyframe ? 1 : 0;
    coverage_.recoveries += tracking && previous_.state >= TrackingState::kCoasting ? 1 : 0;
    coverage_.drops += estimate.time - previous_.time > BandedWall::kFramePeriod ? 1 : 0;
    previous_ = estimate;
    if (coverage_.is_complete() || frame.time >= BandedWall::time_of(kMostFrames)) {
      stop_counting_calls();
      stop_.raise();
    }
    return estimate;
  }

 private:
  std::unique_ptr<TrackStage> real_;
  void (*misdeed_)();
  Coverage& coverage_;
  StopRequest& stop_;
  int frames_ = 0;
  FrameEstimate previous_;
};

/// Now and then the left lens is covered, or the lamp goes out.
class FlickeringWall : public BandedWall {
 public:
  FlickeringWall() : BandedWall(2 * kMostFrames) {}
  bool read(StereoFrame& frame) override {
    const bool more = BandedWall::read(frame);
    const TimeNs phase = frame.time / kFramePeriod % 60;
    if (phase >= 20 && phase < 35) frame.images[kLeft] = Image(kWidth, kHeight);
    if (phase >= 55) frame.images = {Image(kWidth, kHeight), Image(kWidth, kHeight)};
    return more;
  }
};

Coverage run_daemon_with(void (*misdeed)()) {
  const ScratchFolder folder;
  Config config;
  config.state_dir = folder.path() / "mission";
  config.publish_endpoints = {"ipc://" + (folder.path() / "publish").string()};
  config.playback_speed = 4;
  FlickeringWall wall;
  Coverage coverage;
  StopRequest stop;
  const auto make_watched = [&](const StereoRig& rig, const EstimatorSettings& settings) {
    Estimator estimator = make_estimator(rig, settings);
    estimator.track = std::make_unique<WatchedTracker>(std::move(estimator.track), misdeed, coverage, stop);
    return estimator;
  };
  run_live_mission(config, wall, {}, stop, make_watched).throw_if_failed();
  return coverage;
}

TEST(RealTime, CaptureAndTrackNeitherAllocateNorLockNorDoIo) {
  ASSERT_TRUE(run_daemon_with([] {}).is_complete());
  for (const WatchedThread thread : {WatchedThread::kCapture, WatchedThread::kTrack}) {
    SCOPED_TRACE(thread == WatchedThread::kTrack ? "track" : "capture");
    EXPECT_EQ(calls_by(thread).heap, 0);
    EXPECT_EQ(calls_by(thread).locks, 0);
    EXPECT_EQ(calls_by(thread).io, 0);
  }
  // The slower stages do both, so the hooks were live.
  EXPECT_GT(calls_by(WatchedThread::kOther).heap, 0);
  EXPECT_GT(calls_by(WatchedThread::kOther).io, 0);
}

TEST(RealTime, TheHooksCatchATrackerThatDoes) {
  static bool capture_has_its_name = false;
  run_daemon_with([] {
    static std::mutex mutex;
    const std::lock_guard lock(mutex);
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      if (!capture_has_its_name) capture_has_its_name = file_content(task.path() / "comm") == "cairn-capture\n";
      if (write(STDERR_FILENO, "", 0) != 0) return;
    }
  });
  EXPECT_TRUE(capture_has_its_name);  // Or the hooks could not tell its calls from others.
  EXPECT_GT(calls_by(WatchedThread::kTrack).heap, 0);
  EXPECT_GT(calls_by(WatchedThread::kTrack).locks, 0);
  EXPECT_GT(calls_by(WatchedThread::kTrack).io, 0);
}

}  // namespace
}  // namespace cairn
