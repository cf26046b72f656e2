#include <gtest/gtest.h>
#include <unistd.h>

#include <mutex>
#include <thread>

#include <zmq.hpp>

#include "cairn/subscriber.hpp"
#include "core/experiments/estimators.hpp"
#include "daemon/live_mission.hpp"
#include "tests/daemon/call_hooks.hpp"
#include "tests/stand_in/stand_in_bus.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/sensed_wall.hpp"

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
  int views = 0;
  int corrections = 0;
  int blind_steps = 0;
  int samples = 0;
  int extrapolations = 0;
  bool wants_samples = false;

  /// More keyframes than a window holds, so that old landmarks have been let go.
  [[nodiscard]] bool is_complete() const {
    return tracked >= 100 && keyframes > kMaxWindowKeyframes && refinements >= 10 && recoveries >= 1 && drops >= 1 &&
           views >= 1 && corrections >= 1 && blind_steps >= 1 &&
           (!wants_samples || (samples >= 100 && extrapolations >= 10));
  }
};

/// Counts calls from the end of the warm-up until the real track stage has been through everything.
class WatchedTracker : public Tracker {
 public:
  WatchedTracker(std::unique_ptr<Tracker> real, void (*misdeed)(), Coverage& coverage, StopRequest& stop)
      : real_(std::move(real)), misdeed_(misdeed), coverage_(coverage), stop_(stop) {}

  void adopt(const Refinement& refinement) override {
    real_->adopt(refinement);
    ++coverage_.refinements;
  }

  void adopt(const MapCorrection& correction) override {
    real_->adopt(correction);
    ++coverage_.corrections;
  }

  void add(const ImuSample& sample) override {
    real_->add(sample);
    ++coverage_.samples;
  }

  void add(const WheelSample& sample) override { real_->add(sample); }
  PoseEstimate step_blind(TimeNs time, Keyframe* keyframe) override {
    ++coverage_.blind_steps;
    PoseEstimate estimate = real_->step_blind(time, keyframe);
    previous_.state = estimate.state;
    return estimate;
  }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs time) const override {
    std::optional<PoseEstimate> estimate = real_->extrapolate(time);
    coverage_.extrapolations += estimate ? 1 : 0;
    return estimate;
  }

  PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    if (frames_++ == kWarmUpFrames) {
      coverage_ = {.wants_samples = coverage_.wants_samples};
      start_counting_calls();
    }
    misdeed_();
    if (frames_ % 70 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(100));  // To have frames dropped.
    PoseEstimate estimate = real_->step(frame, counts, keyframe);
    const bool tracking = estimate.state == TrackingState::kTracking;
    coverage_.tracked += tracking ? 1 : 0;
    coverage_.keyframes += estimate.is_keyframe ? 1 : 0;
    coverage_.views += estimate.is_keyframe && keyframe->view_eye ? 1 : 0;
    coverage_.recoveries += tracking && previous_.state >= TrackingState::kCoasting ? 1 : 0;
    coverage_.drops += estimate.time - previous_.time > BandedWall::kFramePeriod ? 1 : 0;
    previous_ = estimate;
    if (coverage_.is_complete() || frames_ >= static_cast<int>(kMostFrames)) {
      stop_counting_calls();
      stop_.raise();
    }
    return estimate;
  }

 private:
  std::unique_ptr<Tracker> real_;
  void (*misdeed_)();
  Coverage& coverage_;
  StopRequest& stop_;
  int frames_ = 0;
  PoseEstimate previous_;
};

/// Now and then the left lens is covered, or the lamp goes out. Once, the camera falls silent.
class FlickeringWall : public SensedWall {
 public:
  FlickeringWall() : SensedWall(2 * kMostFrames, 100, 110) {}
  bool read(StereoFrame& frame) override {
    const bool more = SensedWall::read(frame);
    const TimeNs phase = frame.time / kFramePeriod % 60;
    if (phase >= 20 && phase < 35) frame.images[kLeft] = Image(kWidth, kHeight);
    if (phase >= 55) frame.images = {Image(kWidth, kHeight), Image(kWidth, kHeight)};
    return more;
  }
};

enum class Feed { kFrames, kFramesAndSamples, kFirewire, kYuyv, kMjpeg };

Coverage run_daemon_with(void (*misdeed)(), Feed feed = Feed::kFrames) {
  const bool with_samples = feed == Feed::kFramesAndSamples;
  const ScratchFolder folder;
  Config config;
  config.state_dir = folder.path() / "mission";
  config.publish_endpoints = {"ipc://" + (folder.path() / "publish").string()};
  config.playback_speed = 4;
  config.image_hz = 30;
  const Subscriber viewer(config.publish_endpoints[0], {"image"});  // So that track hands pictures on.
  config.camera_endpoint = "ipc://" + (folder.path() / "camera").string();
  zmq::context_t context;
  zmq::socket_t detector(context, zmq::socket_type::sub);  // And frames. It never reads them.
  detector.set(zmq::sockopt::subscribe, "frame");
  detector.connect(config.camera_endpoint);
  config.use_imu = config.use_wheel = config.publish_imu_rate = with_samples;
  FlickeringWall wall;
  Coverage coverage{.wants_samples = with_samples};
  StopRequest stop;
  const auto make_watched = [&](const StereoRig& rig, const EstimatorSettings& settings) {
    Estimator estimator = make_estimator(rig, settings);
    estimator.track = std::make_unique<WatchedTracker>(std::move(estimator.track), misdeed, coverage, stop);
    return estimator;
  };
  if (feed < Feed::kFirewire) {
    run_live_mission(config, wall, {}, stop, make_watched).throw_if_failed();
    return coverage;
  }
  BandedWall drive(BandedWall::kFramesEachWay);
  StandInBus bus(drive, BandedWall::kWidth);
  if (feed != Feed::kFirewire) config.source = "v4l2";
  const std::string usb = feed == Feed::kYuyv ? "v4l2 side_by_side yuyv" : "v4l2 stacked mjpeg";
  bus.plug_in(feed == Feed::kFirewire ? "bumblebee" : usb,
              {"colour 1", "frames 100000", "null 10 20", "short 15 17", "unplug 40 50"});
  setenv("CAIRN_STAND_IN", bus.folder().c_str(), 1);
  config.calibration_files = bus.calibration_files();
  EXPECT_TRUE(run_robot_mission(config, stop, make_watched));
  return coverage;
}

void expect_real_time(Feed feed) {
  ASSERT_TRUE(run_daemon_with([] {}, feed).is_complete());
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

TEST(RealTime, CaptureAndTrackNeitherAllocateNorLockNorDoIo) { expect_real_time(Feed::kFrames); }

TEST(RealTime, NorDoTheyWithAnImuAndWheels) { expect_real_time(Feed::kFramesAndSamples); }

TEST(RealTime, NorWithACameraThatIsUnpluggedOnTheWay) { expect_real_time(Feed::kFirewire); }

TEST(RealTime, NorWithAUsbHead) { expect_real_time(Feed::kYuyv); }

TEST(RealTime, NorWithOneThatSendsJpegs) { expect_real_time(Feed::kMjpeg); }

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
