#include "core/slam/slam.hpp"

#include <gmock/gmock.h>

#include "core/slam/blind_steps.hpp"
#include "core/slam/slam_parts.hpp"
#include "drivers/play.hpp"
#include "tests/support/scripted_stages.hpp"
#include "tests/support/sensed_wall.hpp"

namespace cairn {
namespace {

void play_all(FrameSource& source, Slam& slam) {
  for (StereoFrame frame = source.description().blank_frame(); source.read(frame);)
    play_frame(source, frame, std::array{&slam});
}

Script scripted_run(FrameSource& source, const WorkCounts& work = {}) {
  Script script;
  SlamObserver deaf;
  SlamOptions options = options_for(source.description());
  options.work = work;
  Slam slam(source.description().rig, options, {.estimator = scripted_stages(script), .observer = &deaf});
  play_all(source, slam);
  return script;
}

TEST(Slam, AdoptsEachRefinementBeforeTheNextFrameAndShedsNothing) {
  BandedWall wall(4);
  const WorkCounts work{.features = 111};
  const Script script = scripted_run(wall, work);
  EXPECT_THAT(script.adopted, testing::ElementsAre(kNoKeyframe, 0, 1, 2));
  EXPECT_THAT(script.counts, testing::Each(work));
}

TEST(Slam, GivesEachFrameTheSamplesUpTo50MsPastIt) {
  SensedWall wall(5);
  const Script script = scripted_run(wall);
  EXPECT_THAT(script.sample_leads, testing::AllOf(testing::SizeIs(5), testing::Each(50'000'000)));
}

TEST(Slam, ASilentCameraGetsBlindStepsButAShortDropDoesNot) {
  for (const std::size_t missing : {3, 6}) {
    SensedWall wall(12, 2, 2 + missing);
    const Script script = scripted_run(wall);
    std::vector<TimeNs> expected;
    for (std::size_t frame = 5; frame < 2 + missing; ++frame) expected.push_back(BandedWall::time_of(frame));
    EXPECT_EQ(script.blind_steps, expected);
    EXPECT_EQ(script.frames.size(), 12 - missing);
  }
}

TEST(Slam, GivesTheSameBitsHoweverEarlyTheSamplesCome) {
  SensedWall paced(30, 10, 18);
  SensedWall early(30, 10, 18);
  const SourceDescription& source = paced.description();
  Slam first(source.rig, options_for(source));
  Slam second(source.rig, options_for(source));
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  early.read_samples(BandedWall::time_of(40), imu, wheels);
  for (const WheelSample& sample : wheels) second.add(sample);
  for (const ImuSample& sample : imu) second.add(sample);
  play_all(paced, first);
  play_all(early, second);
  ASSERT_EQ(first.trajectory().size(), second.trajectory().size());
  EXPECT_EQ(first.trajectory().back().T_map_body.translation, second.trajectory().back().T_map_body.translation);
}

TEST(Slam, GivesTheWayAndTheWallsOfASlidingCamera) {
  BandedWall wall(41);
  Slam slam(wall.description().rig);
  play_all(wall, slam);
  slam.finish();
  ASSERT_EQ(slam.trajectory().size(), 41);
  EXPECT_NEAR(slam.trajectory().back().T_map_body.translation.y(), -1, 0.03);  // Forty steps of 25 mm to the right.
  const std::vector<MapPoint> map = slam.map();
  EXPECT_GT(map.size(), 200);
  EXPECT_TRUE(std::ranges::all_of(map, [](const MapPoint& point) { return point.position.x() > 0.5; }));
  EXPECT_THAT(slam.take_events(), testing::IsEmpty());
}

TEST(Slam, TellsOnceOfEyesThatShowOneImageAndOfALoss) {
  BandedWall wall(10);
  Slam twins(wall.description().rig);
  Slam blinded(wall.description().rig);
  StereoFrame frame = wall.description().blank_frame();
  while (wall.read(frame)) {
    blinded.track(frame);
    frame.images[kRight] = frame.images[kLeft];
    twins.track(frame);
  }
  for (int second = 1; second < 5; ++second) blinded.track_blind(frame.time + to_nanoseconds(second));
  EXPECT_THAT(twins.take_events(), testing::ElementsAre(testing::Field(&Event::fault, "same_image")));
  EXPECT_THAT(twins.take_events(), testing::IsEmpty());
  EXPECT_THAT(blinded.take_events(), testing::ElementsAre(testing::Field(&Event::kind, Event::Kind::kLost)));
}

TEST(Slam, RefusesWhatItCannotWorkWith) {
  const StereoRig rig = BandedWall(1).description().rig;
  EXPECT_THROW(Slam(rig).track(StereoFrame(64, 64)), std::invalid_argument);
  EXPECT_THROW(Slam(rig).track({}), std::invalid_argument);
  EXPECT_THROW(Slam(rig, {.frame_rate_hz = NAN}), std::invalid_argument);
  EXPECT_THROW(Slam(rig, {.work = {.features = 0}}), std::invalid_argument);
  EXPECT_THROW(Slam(rig, {.map = MapSettings{.cell_m = 1e-4}}), std::invalid_argument);
  SlamOptions other;
  other.estimator.name = "ekf";
  EXPECT_THROW(Slam(rig, other), std::invalid_argument);
}

TEST(BlindSteps, LiveOnesSkipWhatIsOverdueAndPauseWhileEverySensorIsSilent) {
  constexpr TimeNs kPeriod = 100'000'000;
  BlindSteps steps(10);
  EXPECT_FALSE(steps.take_now(50 * kPeriod));
  steps.note_frame(0);
  EXPECT_FALSE(steps.take_now(6 * kPeriod - 1));
  EXPECT_EQ(steps.take_now(6 * kPeriod), 4 * kPeriod);
  EXPECT_EQ(steps.take_now(200 * kPeriod), 5 * kPeriod);
  EXPECT_FALSE(steps.take_now(201 * kPeriod));
  steps.note_sample(201 * kPeriod);
  EXPECT_EQ(steps.take_now(202 * kPeriod), 200 * kPeriod);
}

}  // namespace
}  // namespace cairn
