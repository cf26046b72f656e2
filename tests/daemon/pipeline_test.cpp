#include "daemon/pipeline/pipeline.hpp"
#include "daemon/store/mission_reader.hpp"

#include <gmock/gmock.h>

#include <thread>

#include "core/multimap/multimap.hpp"
#include "daemon/pipeline/smooth.hpp"
#include "drivers/input_error.hpp"
#include "drivers/play.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/scripted_stages.hpp"
#include "tests/support/sensed_wall.hpp"

namespace cairn {
namespace {

using testing::ElementsAre;

class FaultyWall : public BandedWall {
 public:
  FaultyWall() : BandedWall(20) {}
  bool read(StereoFrame& frame) override {
    BandedWall::read(frame);
    if (frame.time == time_of(3)) throw InputError("3.png", "it is damaged", "replace it");
    return true;
  }
};

/// Room for every frame, so that none is dropped however the threads are scheduled.
const PipelineOptions kRoomy{.queue_frames = 20, .speed = 10};

class PipelineTest : public testing::Test {
 protected:
  void build(FrameSource& source, PipelineOptions options, const TruePose& in_store = {}) {
    options.slam = {.frame_rate_hz = source.description().frame_rate_hz, .checks_rig = false, .map = {}};
    writer.emplace(folder.path(), MissionDescription{"id", source.description(), {}, "body"}, in_store);
    pipeline.emplace(source, scripted_stages(script), *writer, options, stop);
  }

  void wait_for(std::uint64_t PipelineStatistics::*count, std::uint64_t least) {
    EXPECT_TRUE(eventually([&] { return pipeline->statistics().*count >= least; }));
  }

  std::uint64_t overflows(const std::string& queue) {
    const std::vector<QueueStatistics> queues = pipeline->statistics().queues;
    return std::ranges::find(queues, queue, &QueueStatistics::name)->overflows;
  }

  int frames_stored() {
    EXPECT_EQ(writer->flush(), "");
    return static_cast<int>(MissionReader(folder.path()).extent(0).frames);
  }

  ScratchFolder folder;
  BandedWall wall{20};
  Script script;
  StopRequest stop;
  std::optional<MissionWriter> writer;
  std::optional<Pipeline> pipeline;
};

TEST_F(PipelineTest, ASilentCameraGetsBlindSteps) {
  SensedWall sensed(12, 2, 8);
  build(sensed, kRoomy);
  pipeline->run();
  EXPECT_THAT(script.blind_steps, ElementsAre(BandedWall::time_of(5), BandedWall::time_of(6), BandedWall::time_of(7)));
  EXPECT_EQ(pipeline->statistics().frames_tracked, 6);
}

/// Gives a frame only once every stage is done with the one before, as they are in a `Slam`.
class LockedStepWall : public BandedWall {
 public:
  explicit LockedStepWall(std::function<bool(std::size_t frames)> is_done)
      : BandedWall(40), is_done_(std::move(is_done)) {}
  bool read(StereoFrame& frame) override {
    EXPECT_TRUE(eventually([&] { return is_done_(given_); }));
    ++given_;
    return BandedWall::read(frame);
  }

 private:
  std::function<bool(std::size_t)> is_done_;
  std::size_t given_ = 0;
};

TEST_F(PipelineTest, InLockStepTheThreadsGiveTheBitsOfSlam) {
  struct Counts : SlamObserver {
    void on_pose(const PoseEstimate& estimate, bool /*is_blind*/) override {
      after_frame.push_back(after_frame.back());
      history.add_frame(estimate);
    }
    void on_keyframe(const Keyframe& /*keyframe*/, const Refinement& refinement) override {
      ++after_frame.back().first;
      history.add_window(refinement.keyframes);
    }
    void on_view(const KeyframeView& /*view*/) override { ++after_frame.back().second; }
    std::vector<std::pair<std::uint64_t, std::uint64_t>> after_frame{{0, 0}};  ///< Keyframes and nodes.
    TrajectoryHistory history;
  } counts;
  BandedWall plain(40);
  const SourceDescription& source = plain.description();
  const SlamOptions options = completed(options_for(source), source.rig);
  Slam slam(source.rig, options, {.observer = &counts});
  for (StereoFrame frame = source.blank_frame(); plain.read(frame);) slam.track(frame);
  slam.finish();

  LockedStepWall stepped([&](std::size_t frames) {
    const PipelineStatistics now = pipeline->statistics();
    return now.frames_tracked == frames && std::pair(now.keyframes, now.map.nodes) == counts.after_frame.at(frames);
  });
  writer.emplace(folder.path(), MissionDescription{"id", source, {}, "body"});
  pipeline.emplace(stepped, make_multimap(source.rig, {}), *writer, PipelineOptions{.slam = options, .speed = 100},
                   stop);
  EXPECT_FALSE(pipeline->run().failure);

  std::vector<Vector3> in_order;
  std::vector<Vector3> on_threads;
  counts.history.for_each_pose([&](TimeNs, const Pose& pose) { in_order.push_back(pose.translation); },
                               slam.global_map().graph().anchors(0));
  EXPECT_EQ(writer->flush(), "");
  const MissionReader reader(folder.path());
  reader.paged_history(0).for_each_pose([&](TimeNs, const Pose& pose) { on_threads.push_back(pose.translation); },
                                        reader.graph().anchors(0));
  EXPECT_EQ(on_threads, in_order);
  EXPECT_GT(counts.after_frame.back().second, 3);
  pipeline.reset();
}

TEST_F(PipelineTest, AStuckTrackerLosesNoSampleEvenOnceTheirQueueIsFull) {
  constexpr std::size_t kFrames = 600;  // Ten samples each.
  SensedWall sensed(kFrames);
  script.in_track = [&] { wait_for(&PipelineStatistics::frames_captured, 4096 / 10 - 2); };
  build(sensed, {.queue_frames = 2, .speed = 100});
  pipeline->run();
  EXPECT_GT(pipeline->statistics().frames_dropped, 300);
  EXPECT_EQ(script.samples.size(), 10 * kFrames + 2);
  EXPECT_TRUE(std::ranges::is_sorted(script.samples));
}

TEST(SmoothStage, SkipsTheViewsThatTheGlobalMapHasNoRoomFor) {
  Script script;
  FramePool pool({});
  const auto job = std::make_unique<KeyframeJob>();
  job->frame = pool.reserve(1).borrow();
  job->keyframe.view_eye = kLeft;
  StageGraph graph;
  stage::Smooth::Ends ends;
  Sender<KeyframeJob> keyframes;
  Receiver<ViewJob> unread;
  graph.connect(keyframes, ends.keyframes, 1);
  graph.connect(ends.views, unread, 4);
  Stage& smooth = graph.add("smooth").make<stage::Smooth>(ends, scripted_stages(script).smooth,
                                                          RigWatch(BandedWall(1).description().rig, {}));
  for (int frame = 0; frame < 10; ++frame) {
    keyframes.push(*job);
    smooth.step();
  }
  EXPECT_EQ(script.smoothed.size(), 10);
  EXPECT_EQ(ends.views.backlog(), 4);
  EXPECT_EQ(graph.statistics().views_skipped, 6);
}

TEST_F(PipelineTest, KeepsToTheRecordedPace) {
  build(wall, {.queue_frames = 20, .speed = 2});
  const Instant start = Clock::now();
  EXPECT_FALSE(pipeline->run().stopped);
  EXPECT_GE(Clock::now() - start, std::chrono::nanoseconds(19 * BandedWall::kFramePeriod / 2));
  EXPECT_EQ(frames_stored(), 20);
}

TEST_F(PipelineTest, AStuckTrackerLosesTheOldestImages) {
  script.in_track = [&] { wait_for(&PipelineStatistics::frames_captured, 20); };
  build(wall, {.queue_frames = 2, .speed = 10});
  pipeline->run();
  ASSERT_THAT(script.frames.size(), testing::AnyOf(2, 3));  // It may have taken one before it got stuck.
  EXPECT_THAT(std::span(script.frames).last(2), ElementsAre(BandedWall::time_of(18), BandedWall::time_of(19)));
  EXPECT_EQ(pipeline->statistics().frames_dropped, 20 - script.frames.size());
}

TEST_F(PipelineTest, AStuckSmootherCostsNoFrameAndLosesNoKeyframe) {
  script.in_smooth = [&] { wait_for(&PipelineStatistics::frames_tracked, 20); };
  build(wall, kRoomy);
  pipeline->run();
  EXPECT_EQ(script.frames.size(), 20);
  EXPECT_EQ(script.keyframes, 4);
  EXPECT_THAT(script.smoothed, ElementsAre(0, 1, 2, 3));
  EXPECT_EQ(overflows("keyframes"), 16);
}

TEST_F(PipelineTest, AStuckStoreAndPublisherCostNoFrame) {
  constexpr std::size_t kFrames = 128 + 5;
  BandedWall long_wall(kFrames);
  build(long_wall, {.queue_frames = kFrames, .speed = 100}, [&](TimeNs) {
    wait_for(&PipelineStatistics::frames_tracked, kFrames);
    return Pose{};
  });
  pipeline->run();  // With no publish stage.
  EXPECT_EQ(frames_stored(), kFrames);
  EXPECT_EQ(overflows("published_frames"), 5);
}

TEST_F(PipelineTest, OverrunsShedWork) {
  script.in_track = [] { std::this_thread::sleep_for(std::chrono::milliseconds(2)); };
  build(wall, {.queue_frames = 20, .speed = 10, .budget_ms = 1});
  pipeline->run();
  EXPECT_EQ(script.counts.front(), WorkCounts{});
  EXPECT_EQ(script.counts.back().features, kLeastWork.features);
  EXPECT_EQ(pipeline->statistics().budget_overruns, 20);
}

TEST_F(PipelineTest, BadInputEndsTheMissionAfterTheFramesBeforeIt) {
  FaultyWall faulty;
  build(faulty, kRoomy);
  const MissionEnding ending = pipeline->run();
  ASSERT_TRUE(ending.failure);
  EXPECT_THROW(std::rethrow_exception(ending.failure), InputError);
  EXPECT_EQ(frames_stored(), 3);
}

TEST_F(PipelineTest, AStageThatThrowsEndsTheMission) {
  script.in_smooth = [] { throw std::bad_alloc(); };
  build(wall, kRoomy);
  const MissionEnding ending = pipeline->run();
  ASSERT_TRUE(ending.failure);
  EXPECT_THROW(std::rethrow_exception(ending.failure), std::bad_alloc);
  EXPECT_EQ(frames_stored(), script.frames.size());
}

TEST(StageThread, HasEndedOnlyOnceItsStepIsOverAndBeforeItsFailureIsHeardOf) {
  Wakeup wakeup;
  StopRequest stop;
  std::atomic<bool> is_in_step = false;
  StageThread thread("test", wakeup, stop, [&]() -> Instant {
    is_in_step = true;
    EXPECT_TRUE(eventually([&] { return !is_in_step; }));
    throw std::bad_alloc();
  });
  ASSERT_TRUE(eventually([&] { return is_in_step.load(); }));
  thread.abandon_work();
  EXPECT_FALSE(thread.has_ended());
  is_in_step = false;
  ASSERT_TRUE(eventually([&] { return stop.raised(); }));
  EXPECT_TRUE(thread.has_ended());
  EXPECT_TRUE(thread.finish());
}

TEST_F(PipelineTest, AStopDoesNotWaitForTheNextFrame) {
  script.in_track = [&] { stop.raise(); };
  build(wall, {.queue_frames = 20, .speed = 1e-4});
  EXPECT_TRUE(pipeline->run().stopped);
  EXPECT_EQ(frames_stored(), 1);
}

}  // namespace
}  // namespace cairn
