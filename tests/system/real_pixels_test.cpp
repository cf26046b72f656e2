#include <SQLiteCpp/SQLiteCpp.h>
#include <fmt/core.h>

#include <set>
#include <zmq.hpp>

#include "cairn/v1/input.pb.h"
#include "core/evaluation/evaluation.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/public_data.hpp"
#include "tests/system/robot_fixture.hpp"

namespace cairn {
namespace {

struct Case {
  std::string name;
  std::string kind;
  std::vector<std::string> lines{};
  bool has_imu = false;
};

void PrintTo(const Case& test, std::ostream* out) { *out << test.name; }

void fill(v1::Vector3& message, const Vector3& vector) {
  message.set_x(vector.x());
  message.set_y(vector.y());
  message.set_z(vector.z());
}

/// Plays a real recording through each head's byte layout, and compares the error with that of the plain recording.
class RealPixels : public RobotFixture, public testing::WithParamInterface<Case> {
 protected:
  /// As the robot's controller would: each sample when it is due.
  void send_imu(FrameSource& source, const StandInBus& bus) const {
    zmq::context_t context;
    zmq::socket_t socket(context, zmq::socket_type::pub);
    socket.set(zmq::sockopt::linger, 0);
    socket.connect(input_endpoint);
    std::vector<ImuSample> samples;
    std::vector<WheelSample> none;
    source.read_samples(bus.source_times().back(), samples, none);
    ASSERT_TRUE(eventually([&] { return !bus.logged("start").empty(); }));
    const TimeNs shift = bus.start() - bus.source_times().front();
    for (const ImuSample& sample : samples) {
      std::this_thread::sleep_for(std::chrono::nanoseconds(sample.time + shift - monotonic_now()));
      v1::ImuInput message;
      message.set_time_ns(sample.time + shift);
      message.set_is_monotonic(true);
      fill(*message.mutable_gyro(), sample.gyro);
      fill(*message.mutable_accel(), sample.accel);
      socket.send(zmq::str_buffer("imu"), zmq::send_flags::sndmore);
      socket.send(zmq::buffer(message.SerializeAsString()));
    }
  }

  [[nodiscard]] Evaluation score(const std::string& mission_folder, TimeNs shift,
                                 const std::set<TimeNs>& left_out = {}) const {
    Trajectory estimate = read_trajectory(mission_folder + "/trajectory.tum");
    std::erase_if(estimate.poses, [&](const StampedPose& pose) { return left_out.contains(pose.stamp); });
    for (StampedPose& pose : estimate.poses) pose.stamp -= shift;
    return evaluate(estimate, read_trajectory(sequence / "truth.tum")).value_or(Evaluation{});
  }

  [[nodiscard]] std::set<TimeNs> coasted_stamps() const {
    const SQLite::Database database(mission + "/mission.db");
    SQLite::Statement rows(database, "SELECT time_ns FROM frames WHERE state > 1");
    std::set<TimeNs> stamps;
    while (rows.executeStep()) stamps.insert(rows.getColumn(0).getInt64());
    return stamps;
  }

  std::filesystem::path sequence = data_folder() / "sequences/euroc_mh01";
};

TEST_P(RealPixels, GiveTheAccuracyOfThePlainRecording) {
  REQUIRE_PUBLIC_DATA("sequences");
  const Case& test = GetParam();
  const std::string plain_mission = folder.path() / "plain";
  ASSERT_EQ(Process({cairn_program(), "run", sequence, "--out", plain_mission, "--frame", "camera", "--set",
                     fmt::format("use.imu={}", test.has_imu)})
                .exit_code(),
            0);

  const std::unique_ptr<FrameSource> source = open_recording(sequence);
  StandInBus bus(*source, test.kind == "videre" || test.kind == "stoc" ? 640 : 752);
  bus.plug_in(test.kind, test.lines);
  std::vector<std::string> settings{test.has_imu ? "imu.source=input" : "imu.source=none"};
  if (test.kind == "pair") settings.emplace_back(StandInBus::kPairGuids);
  if (test.kind.starts_with("v4l2 two")) settings.emplace_back(StandInBus::kTwoDevices);
  std::vector<std::string> command = bus.wrap(daemon_command(settings));
  if (test.has_imu) command.insert(command.end(), {"--calib", sequence / "mav0/imu0/sensor.yaml"});
  Process daemon(command);
  if (test.has_imu) send_imu(*source, bus);
  finish(daemon, bus);

  const Evaluation plain = score(plain_mission, 0);
  const TimeNs shift = bus.start() - bus.source_times().front();
  const Evaluation all = score(mission, shift);
  const Evaluation seen = score(mission, shift, coasted_stamps());
  const auto ate_mm = [](const Evaluation& evaluation) { return 1e3 * evaluation.absolute.translation_m.rmse; };
  fmt::print("{}: ATE {:.2f} mm over {} poses, {:.2f} mm over the {} that were not coasted; plain {:.2f} mm over {}\n",
             test.name, ate_mm(all), all.pairs.size(), ate_mm(seen), seen.pairs.size(), ate_mm(plain),
             plain.pairs.size());
  EXPECT_GT(seen.pairs.size(), plain.pairs.size() * 85 / 100);
  // With no camera and no IMU, nothing measures the way that a hand shakes.
  EXPECT_LT(ate_mm(test.has_imu ? all : seen), 1.25 * ate_mm(plain))
      << "a machine that stalls the smooth stage for seconds fails this too: " << summary()["stages"]["smooth"];
}

const std::vector<std::string> kGlitches{"null 20 200", "no_stamp 50 53", "step_before 100 -3600000000000",
                                         "step_after 200 86400000000000"};

INSTANTIATE_TEST_SUITE_P(
    Heads, RealPixels,
    testing::Values(Case{"videre", "videre"}, Case{"stoc_bayer", "stoc", {"colour 1"}}, Case{"bumblebee", "bumblebee"},
                    Case{"bumblebee_bayer", "bumblebee", {"colour 1"}}, Case{"pair", "pair", {"skew_ns 100000"}},
                    Case{"null_frames_and_clock_steps", "videre", kGlitches},
                    Case{"unplug", "videre", {"unplug 150 170"}}, Case{"imu", "bumblebee", {}, true},
                    Case{"unplug_with_imu", "bumblebee", {"unplug 150 170"}, true},
                    Case{"side_by_side_yuyv", "v4l2 side_by_side yuyv"},
                    Case{"side_by_side_mjpeg", "v4l2 side_by_side mjpeg"}, Case{"stacked_grey", "v4l2 stacked grey"},
                    Case{"stacked_y16", "v4l2 stacked y16"}, Case{"interleaved", "v4l2 y8i"},
                    Case{"two_grey", "v4l2 two grey", {"lose 40 1", "lose 90 2"}}, Case{"two_mjpeg", "v4l2 two mjpeg"},
                    Case{"usb_faults_with_imu",
                         "v4l2 side_by_side mjpeg",
                         {"short 50 52", "corrupt 90 91", "unplug 150 170"},
                         true}),
    [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace cairn
