#include "daemon/live_mission.hpp"

#include <gmock/gmock.h>

#include <future>

#include "cairn/control_client.hpp"
#include "cairn/follower.hpp"
#include "cairn/subscriber.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/scratch_folder.hpp"
#include "tests/support/sensed_wall.hpp"

namespace cairn {
namespace {

/// The whole daemon but for its `main`, with the real estimator.
class LiveMission : public testing::Test {
 protected:
  LiveMission() {
    config.state_dir = folder.path() / "mission";
    config.publish_endpoints = {"ipc://" + (folder.path() / "publish").string()};
    config.status_hz = 20;
    config.landmarks_hz = 20;
    config.queue_frames = 64;
  }

  MissionSummary run(FrameSource& source, const TruePose& truth = {}) {
    return run_live_mission(config, source, truth, stop);
  }

  ScratchFolder folder;
  Config config;
  StopRequest stop;
};

/// Gives no frame until it is opened.
class ShutteredWall : public BandedWall {
 public:
  using BandedWall::BandedWall;
  bool read(StereoFrame& frame) override {
    return eventually([&] { return open.load(); }) && BandedWall::read(frame);
  }

  std::atomic<bool> open = false;
};

TEST_F(LiveMission, PublishesStatusWithNoFramesThenPosesAndLandmarks) {
  constexpr int kFrames = 50;
  ShutteredWall wall(kFrames);
  Subscriber subscriber(config.publish_endpoints[0]);
  auto mission = std::async(std::launch::async, [&] { return run(wall); });

  std::vector<v1::Pose> poses;
  v1::Landmarks landmarks;
  int idle_statuses = 0;
  // The last poses race with the daemon's exit, so they are not waited for.
  while (poses.size() < kFrames - 20) {
    const std::optional<Message> message = subscriber.receive(kPatience);
    ASSERT_TRUE(message);
    if (const auto* pose = std::get_if<v1::Pose>(&*message)) poses.push_back(*pose);
    if (const auto* map = std::get_if<v1::Landmarks>(&*message)) landmarks = *map;
    if (std::holds_alternative<v1::Status>(*message) && ++idle_statuses == 3) wall.open = true;
  }
  const MissionSummary summary = mission.get();
  EXPECT_EQ(summary.statistics.frames_tracked, kFrames);
  EXPECT_GE(summary.statistics.keyframes, 2);

  for (std::size_t i = 0; i < poses.size(); ++i) {
    EXPECT_EQ(poses[i].header().mission_id(), summary.description.id);
    EXPECT_EQ(poses[i].header().sequence(), i);
    EXPECT_EQ(poses[i].header().capture_time_ns(), BandedWall::time_of(i));
  }
  const double step_m = BandedWall::kBaselineM / BandedWall::kStepsPerBaseline;
  const v1::Pose& last = poses.back();
  EXPECT_EQ(last.state(), v1::TRACKING_STATE_TRACKING);
  EXPECT_NEAR(last.map().position().y(), -step_m * static_cast<double>(poses.size() - 1), 0.05);
  EXPECT_NEAR(last.odom().position().y(), last.map().position().y(), 0.05);
  EXPECT_NEAR(last.linear_velocity().y(), -step_m / to_seconds(BandedWall::kFramePeriod), 0.1);
  ASSERT_EQ(last.covariance_size(), 36);
  EXPECT_GT(last.covariance(0), 0);

  // The bands are 1.2 to 3 m ahead.
  const auto on_wall = [](const v1::Landmark& point) { return point.x() > 1.1 && point.x() < 3.3; };
  EXPECT_GT(std::ranges::count_if(landmarks.landmarks(), on_wall), std::max(20, landmarks.landmarks_size() * 9 / 10));
}

TEST_F(LiveMission, PublishesAtImuRateAndThroughASilentCameraWithStampsThatNeverGoBack) {
  config.publish_imu_rate = true;
  SensedWall wall(100000, 40, 60);
  Subscriber subscriber(config.publish_endpoints[0]);
  auto mission = std::async(std::launch::async, [&] { return run(wall); });

  TimeNs latest = 0;
  int extrapolated = 0;
  v1::Status status;
  v1::Trajectory path;
  EXPECT_TRUE(eventually([&] {
    while (const std::optional<Message> message = subscriber.receive(std::chrono::milliseconds(0))) {
      if (const auto* pose = std::get_if<v1::Pose>(&*message)) {
        EXPECT_GE(pose->header().capture_time_ns(), std::exchange(latest, pose->header().capture_time_ns()));
        extrapolated += pose->extrapolated() ? 1 : 0;
      }
      if (const auto* newer = std::get_if<v1::Status>(&*message)) status = *newer;
      if (const auto* newer = std::get_if<v1::Trajectory>(&*message)) path = *newer;
    }
    return extrapolated > 50 && status.frames_captured() > 45 && path.segments_size() > 0 &&
           path.segments(0).positions_size() > 9;
  }));
  stop.raise();
  const PipelineStatistics statistics = mission.get().statistics;
  ASSERT_EQ(status.sensors_size(), 4);
  EXPECT_EQ(status.sensors(2).name(), "imu");
  EXPECT_GT(status.sensors(2).samples(), 100);
  EXPECT_GT(status.places(), 0);
  ASSERT_GT(path.segments_size(), 0);
  EXPECT_LT(path.segments(0).positions(10), -0.02);  // It slides to the right.
  EXPECT_GT(statistics.blind_steps, 0);
  EXPECT_EQ(std::ranges::count(file_content(config.state_dir / "live.tum"), '\n'),
            statistics.frames_tracked + statistics.blind_steps);
}

TEST_F(LiveMission, MarksWhatAPictureShowsAndGoesOnInANewMission) {
  config.control_endpoints = {"ipc://" + (folder.path() / "control").string()};
  BandedWall wall(100000);
  auto mission = std::async(std::launch::async, [&] { return run(wall); });
  Follower follower(config.control_endpoints[0], {"image"});
  ControlClient control(config.control_endpoints[0]);

  v1::Request request;
  v1::Reply marked;
  EXPECT_TRUE(eventually([&] {
    const std::optional<Update> update = follower.receive(std::chrono::milliseconds(100));
    if (!update) return false;
    v1::PutMarker& put = *request.mutable_put_marker();
    put.set_id("a");
    put.set_kind(v1::MARKER_KIND_VICTIM);
    put.mutable_in_image()->set_capture_time_ns(header_of(update->message).capture_time_ns());
    put.mutable_in_image()->set_x(200);
    put.mutable_in_image()->set_y(152);
    marked = control.ask(request, kPatience);
    return marked.outcome() == v1::OUTCOME_OK;
  }));
  // That is in the third band, 1.5 m ahead, and 32 pixels below the axis.
  EXPECT_NEAR(marked.marker().position().x(), 1.5, 0.05);
  EXPECT_NEAR(marked.marker().position().z(), -0.2, 0.03);

  request.set_mission_id(marked.mission_id());
  request.mutable_new_mission();
  const std::string next = control.ask(request, kPatience).mission_id();
  EXPECT_NE(next, marked.mission_id());
  EXPECT_TRUE(eventually([&] {
    const std::optional<Update> update = follower.receive(std::chrono::milliseconds(100));
    return update && update->is_fresh_start && header_of(update->message).mission_id() == next;
  }));
  stop.raise();
  EXPECT_EQ(mission.get().description.id, next);
}

TEST_F(LiveMission, WritesTheSimulatorsTruthForEachFrame) {
  config.frame = "camera";
  Simulator simulator({.duration_s = 0.3});
  const MissionSummary summary = run(simulator, [&](TimeNs time) { return simulator.true_pose(time); });
  EXPECT_EQ(summary.statistics.frames_tracked, simulator.description().frame_count);

  const Pose T_world_camera =
      simulator.true_pose(Simulator::kStartTime) * simulator.description().rig.T_body_camera[kLeft];
  const std::string truth = file_content(config.state_dir / "truth.tum");
  EXPECT_THAT(truth, testing::StartsWith(tum_line(Simulator::kStartTime, T_world_camera)));
  EXPECT_EQ(std::ranges::count(truth, '\n'), summary.statistics.frames_tracked);
}

}  // namespace
}  // namespace cairn
