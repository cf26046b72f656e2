#include "daemon/pipeline/pipeline.hpp"

#include <gmock/gmock.h>

#include <thread>

#include "drivers/input_error.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/sensed_wall.hpp"

namespace cairn {
namespace {

using testing::ElementsAre;

/// What the stand-in stages were given, and what they are to do besides.
struct Script {
  std::function<void()> in_track = [] {};
  std::function<void()> in_smooth = [] {};
  std::vector<TimeNs> frames;
  std::vector<KeyframeId> adopted;  ///< For each frame, the newest keyframe refined by then.
  std::vector<WorkCounts> counts;
  std::vector<KeyframeId> smoothed;
  KeyframeId keyframes = 0;
  bool offers_views = false;
  std::vector<TimeNs> samples;
  std::vector<TimeNs> sample_leads;  ///< For each frame, how far past it the samples went.
  std::vector<TimeNs> blind_steps;
};

/// Makes a keyframe whenever there is room.
class EagerTracker : public Tracker {
 public:
  explicit EagerTracker(Script& script) : script_(script) {}
  void adopt(const Refinement& refinement) override { adopted_ = refinement.keyframes.back().id; }
  void adopt(const MapCorrection& /*correction*/) override {}
  void add(const ImuSample& sample) override { script_.samples.push_back(sample.time); }
  void add(const WheelSample& sample) override { script_.samples.push_back(sample.time); }
  PoseEstimate step_blind(TimeNs time, Keyframe* /*keyframe*/) override {
    script_.blind_steps.push_back(time);
    return {};
  }
  [[nodiscard]] std::optional<PoseEstimate> extrapolate(TimeNs /*time*/) const override { return std::nullopt; }

  PoseEstimate step(const StereoFrame& frame, const WorkCounts& counts, Keyframe* keyframe) override {
    script_.in_track();
    script_.frames.push_back(frame.time);
    script_.adopted.push_back(adopted_);
    script_.counts.push_back(counts);
    if (!script_.samples.empty()) script_.sample_leads.push_back(script_.samples.back() - frame.time);
    PoseEstimate estimate;
    estimate.time = frame.time;
    estimate.reference = script_.keyframes - 1;
    estimate.is_keyframe = keyframe != nullptr;
    if (keyframe != nullptr) keyframe->id = script_.keyframes++;
    if (keyframe != nullptr && script_.offers_views) keyframe->view_eye = kLeft;
    return estimate;
  }

 private:
  Script& script_;
  KeyframeId adopted_ = kNoKeyframe;
};

class IdleSmoother : public Smoother {
 public:
  explicit IdleSmoother(Script& script) : script_(script) {}
  void take_view(const Keyframe& keyframe, KeyframeView& view) override { view.keyframe = keyframe.id; }

  void step(const Keyframe& keyframe, const WorkCounts& /*counts*/, Refinement& refinement) override {
    script_.in_smooth();
    script_.smoothed.push_back(keyframe.id);
    refinement.keyframes.assign(1, {.id = keyframe.id, .T_local_body = {}});
  }

 private:
  Script& script_;
};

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
const PipelineOptions kRoomy{.channels = {.read_ahead_frames = 2, .queue_frames = 20}, .speed = 10};

class PipelineTest : public testing::Test {
 protected:
  void build(FrameSource& source, const PipelineOptions& options, const TruePose& in_store = {}) {
    writer.emplace(folder.path(), MissionDescription{"id", source.description(), {}, "body"}, in_store);
    pipeline.emplace(source, Estimator{std::make_unique<EagerTracker>(script), std::make_unique<IdleSmoother>(script)},
                     *writer, options);
  }

  MissionEnding run_threaded() {
    return run_on_threads(*pipeline, stop, [] { return kWhenWoken; });
  }

  void wait_for(const StageMeter& stage, std::uint64_t steps) {
    EXPECT_TRUE(eventually([&] { return stage.steps.value() >= steps; }));
  }

  int frames_stored() {
    int count = 0;
    writer->for_each_pose([&](TimeNs, const Pose&) { ++count; });
    return count;
  }

  ScratchFolder folder;
  BandedWall wall{20};
  Script script;
  StopRequest stop;
  std::optional<MissionWriter> writer;
  std::optional<Pipeline> pipeline;
};

TEST_F(PipelineTest, InOrderAdoptsEachRefinementBeforeTheNextFrameAndShedsNothing) {
  BandedWall four(4);
  const WorkCounts work{.features = 111};
  build(four, {.work = work});
  const MissionEnding ending = run_in_order(*pipeline, stop, [] {});
  EXPECT_FALSE(ending.stopped || ending.failure);
  EXPECT_THAT(script.adopted, ElementsAre(kNoKeyframe, 0, 1, 2));
  EXPECT_THAT(script.counts, testing::Each(work));
  EXPECT_EQ(frames_stored(), 4);
}

TEST_F(PipelineTest, InOrderGivesEachFrameTheSamplesUpTo50MsPastIt) {
  SensedWall sensed(5);
  build(sensed, {});
  run_in_order(*pipeline, stop, [] {});
  EXPECT_THAT(script.sample_leads, testing::AllOf(testing::SizeIs(5), testing::Each(50'000'000)));
  EXPECT_TRUE(std::ranges::is_sorted(script.samples));
}

TEST_F(PipelineTest, ASilentCameraGetsBlindStepsButAShortDropDoesNot) {
  for (const std::size_t missing : {3, 6}) {
    script = {};
    pipeline.reset();
    SensedWall sensed(12, 2, 2 + missing);
    build(sensed, {});
    run_in_order(*pipeline, stop, [] {});
    std::vector<TimeNs> expected;
    for (std::size_t frame = 5; frame < 2 + missing; ++frame) expected.push_back(BandedWall::time_of(frame));
    EXPECT_EQ(script.blind_steps, expected);
    EXPECT_EQ(pipeline->channels.statistics().frames_tracked, 12 - missing);
  }
}

TEST_F(PipelineTest, AStuckTrackerLosesNoSampleEvenOnceTheirQueueIsFull) {
  constexpr std::size_t kFrames = 600;  // Ten samples each.
  SensedWall sensed(kFrames);
  script.in_track = [&] { wait_for(pipeline->channels.capture, Channels::kSampleCapacity / 10 - 2); };
  build(sensed, {.channels = {.read_ahead_frames = 1, .queue_frames = 2}, .speed = 100});
  run_threaded();
  EXPECT_GT(pipeline->channels.statistics().frames_dropped, 300);
  EXPECT_EQ(script.samples.size(), 10 * kFrames + 2);
  EXPECT_TRUE(std::ranges::is_sorted(script.samples));
}

TEST_F(PipelineTest, ViewsThatTheGlobalMapHasNoRoomForAreSkipped) {
  script.offers_views = true;
  build(wall, {});
  for (int frame = 0; frame < 10; ++frame) {
    pipeline->playback->step();
    pipeline->capture.step();
    pipeline->track.step();
    pipeline->smooth.step();
  }
  EXPECT_EQ(script.smoothed.size(), 10);
  EXPECT_EQ(pipeline->channels.statistics().views_skipped, 10 - Channels::kViewCapacity);
  while (pipeline->global.step() == kAtOnce) {
  }
  pipeline->store.step();
  EXPECT_EQ(writer->graph().nodes.size(), Channels::kViewCapacity);
}

TEST_F(PipelineTest, KeepsToTheRecordedPace) {
  build(wall, {.channels = kRoomy.channels, .speed = 2});
  const Instant start = Clock::now();
  EXPECT_FALSE(run_threaded().stopped);
  EXPECT_GE(Clock::now() - start, std::chrono::nanoseconds(19 * BandedWall::kFramePeriod / 2));
  EXPECT_EQ(frames_stored(), 20);
}

TEST_F(PipelineTest, AStuckTrackerLosesTheOldestImages) {
  script.in_track = [&] { wait_for(pipeline->channels.capture, 20); };
  build(wall, {.channels = {.read_ahead_frames = 1, .queue_frames = 2}, .speed = 10});
  run_threaded();
  ASSERT_THAT(script.frames.size(), testing::AnyOf(2, 3));  // It may have taken one before it got stuck.
  EXPECT_THAT(std::span(script.frames).last(2), ElementsAre(BandedWall::time_of(18), BandedWall::time_of(19)));
  EXPECT_EQ(pipeline->channels.statistics().frames_dropped, 20 - script.frames.size());
}

TEST_F(PipelineTest, AStuckSmootherCostsNoFrameAndLosesNoKeyframe) {
  script.in_smooth = [&] { wait_for(pipeline->channels.track, 20); };
  build(wall, kRoomy);
  run_threaded();
  EXPECT_EQ(script.frames.size(), 20);
  EXPECT_EQ(script.keyframes, Channels::kKeyframeCapacity);
  EXPECT_THAT(script.smoothed, ElementsAre(0, 1, 2, 3));
  EXPECT_EQ(pipeline->channels.keyframe_queue_full.value(), 16);
}

TEST_F(PipelineTest, AStuckStoreAndPublisherCostNoFrame) {
  BandedWall long_wall(Channels::kPublishedFrameCapacity + 5);
  const std::size_t count = long_wall.description().frame_count;
  build(long_wall, {.channels = {.queue_frames = count, .publishing = true}, .speed = 100}, [&](TimeNs) {
    wait_for(pipeline->channels.track, count);
    return Pose{};
  });
  run_on_threads(*pipeline, stop, [&] {
    wait_for(pipeline->channels.track, count);
    return kWhenWoken;
  });
  EXPECT_EQ(frames_stored(), count);
  EXPECT_EQ(pipeline->channels.published_frames.overflows(), 5);
}

TEST_F(PipelineTest, OverrunsShedWork) {
  script.in_track = [] { std::this_thread::sleep_for(std::chrono::milliseconds(2)); };
  build(wall, {.channels = kRoomy.channels, .speed = 10, .budget_ms = 1});
  run_threaded();
  EXPECT_EQ(script.counts.front(), WorkCounts{});
  EXPECT_EQ(script.counts.back().features, kLeastWork.features);
  EXPECT_EQ(pipeline->channels.statistics().budget_overruns, 20);
}

TEST_F(PipelineTest, BadInputEndsTheMissionAfterTheFramesBeforeIt) {
  FaultyWall faulty;
  build(faulty, kRoomy);
  const MissionEnding ending = run_threaded();
  ASSERT_TRUE(ending.failure);
  EXPECT_THROW(std::rethrow_exception(ending.failure), InputError);
  EXPECT_EQ(frames_stored(), 3);
}

TEST_F(PipelineTest, AStageThatThrowsEndsTheMission) {
  script.in_smooth = [] { throw std::bad_alloc(); };
  build(wall, kRoomy);
  const MissionEnding ending = run_threaded();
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
  build(wall, {.channels = kRoomy.channels, .speed = 1e-4});
  EXPECT_TRUE(run_threaded().stopped);
  EXPECT_EQ(frames_stored(), 1);
}

}  // namespace
}  // namespace cairn
