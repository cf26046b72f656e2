#include <csignal>
#include <random>
#include <zmq.hpp>

#include "cairn/keys.hpp"
#include "cairn/v1/input.pb.h"
#include "tests/support/banded_wall.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/iio_tree.hpp"
#include "tests/system/robot_fixture.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;
using Lines = std::vector<std::string>;

constexpr const char* kEndless = "frames 100000";

class Robot : public RobotFixture {
 protected:
  Lines command(const std::string& kind, const Lines& lines, Lines settings = {}) {
    bus.plug_in(kind, lines);
    settings.emplace_back("camera.width=320");
    if (kind == "pair") settings.emplace_back(StandInBus::kPairGuids);
    return bus.wrap(daemon_command(settings));
  }

  /// Expects poses of the wall's slide, each stamped at the middle of its exposure.
  void expect_slide(TimeNs stamp_offset = 0) const {
    int on_time = 0;
    for (const std::vector<double>& row : table("trajectory.tum")) {
      const double frame = (row[0] - to_seconds(bus.start() + stamp_offset)) / to_seconds(bus.period());
      EXPECT_NEAR(row[2], -frame * BandedWall::kBaselineM / BandedWall::kStepsPerBaseline, 0.04) << frame;
      on_time += std::abs(frame - std::round(frame)) * to_seconds(bus.period()) < 2e-4 ? 1 : 0;
    }
    EXPECT_GE(on_time, 35);
  }

  /// The lines of a file of /proc, or the entries of a folder there, that have `text`.
  static int count_in_proc(const Process& process, const std::string& name, const std::string& text) {
    const std::filesystem::path path = "/proc/" + std::to_string(process.id()) + "/" + name;
    std::string all = is_directory(path) ? "" : file_content(path);
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) all += read_symlink(entry, ignored);
    int count = 0;
    for (std::size_t at = all.find(text); at != std::string::npos; at = all.find(text, at + 1)) ++count;
    return count;
  }

  BandedWall wall{45};
  StandInBus bus{wall, BandedWall::kWidth};
};

class EachHead : public Robot, public testing::WithParamInterface<std::tuple<const char*, bool>> {};

TEST_P(EachHead, GivesTheTrueMotionAtMidExposureThroughNullFramesAndClockSteps) {
  const auto& [kind, is_colour] = GetParam();
  Process daemon(command(kind,
                         {is_colour ? "colour 1" : "colour 0", "null 5 25", "no_stamp 8 9",
                          "step_before 12 -3600000000000", "step_after 20 86400000000000", "step_after 30 -20000000"},
                         {"camera.auto_exposure=false"}));
  finish(daemon, bus);
  expect_slide();
  EXPECT_EQ(summary()["frames_dropped"], 0);
  EXPECT_THAT(daemon.err(), testing::Not(HasSubstr("swapped")));
}

INSTANTIATE_TEST_SUITE_P(Robot, EachHead,
                         testing::Combine(testing::Values("videre", "stoc", "bumblebee", "pair"), testing::Bool()),
                         [](const auto& test) {
                           return std::string(std::get<0>(test.param)) + (std::get<1>(test.param) ? "_bayer" : "_mono");
                         });

TEST_F(Robot, APairIsMatchedByTimeWhenEitherLosesAFrame) {
  Process daemon(
      command("pair", {"lose 12 1", "lose 20 2", "lose 21 1", "skew_ns 120000"}, {"camera.auto_exposure=false"}));
  finish(daemon, bus);
  expect_slide(60'000);
  EXPECT_GE(summary()["frames_missed"], 3);
  EXPECT_LE(summary()["frames"], 42);
}

TEST_F(Robot, WaitsForTheCameraAndComesBackIntoTheSameMissionAfterEachFault) {
  std::ofstream(bus.folder() / "absent").put('\n');
  Process daemon(command("stoc", {kEndless, "unplug 30 60", "bus_reset 100 101", "silent 160 190"}));
  ASSERT_TRUE(sees([&] { return !status.camera().fault().empty(); }));
  EXPECT_FALSE(status.camera().is_streaming());
  const v1::Header first = status.header();
  std::filesystem::remove(bus.folder() / "absent");

  ASSERT_TRUE(sees([&] { return status.camera().is_streaming(); }));
  EXPECT_GT(status.header().sequence(), first.sequence());
  const int pipes = count_in_proc(daemon, "fd", "pipe:");
  ASSERT_TRUE(sees([&] { return !status.camera().is_streaming(); }));
  EXPECT_NE(status.camera().fault(), "");
  ASSERT_TRUE(sees([&] {
    return status.header().capture_time_ns() > bus.start() + 210 * bus.period() && status.camera().is_streaming() &&
           status.state() == v1::TRACKING_STATE_TRACKING;
  }));
  EXPECT_THAT(daemon.err(), testing::AllOf(HasSubstr("was unplugged"), HasSubstr("sends no frames")));
  EXPECT_GE(status.camera().reconnections(), 3);
  EXPECT_EQ(status.camera().fault(), "");
  EXPECT_NEAR(status.camera().rate_hz(), 25, 1.5);  // And not the nominal 30.
  EXPECT_GT(status.blind_steps(), 10);
  EXPECT_GT(status.latency().p999_ms(), 0);
  EXPECT_EQ(status.header().mission_id(), first.mission_id());
  EXPECT_EQ(status.header().run(), 0);
  // What the library leaks at an unplug has been freed.
  EXPECT_EQ(count_in_proc(daemon, "fd", "pipe:"), pipes);
  EXPECT_EQ(count_in_proc(daemon, "maps", "stand-in-dma"), 1);
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0);

  std::ofstream(bus.folder() / "absent").put('\n');
  Process restarted(command("stoc", {}));
  ASSERT_TRUE(sees([&] { return status.header().run() == 1; }));
  EXPECT_EQ(status.header().mission_id(), first.mission_id());
  restarted.send_signal(SIGTERM);
  EXPECT_EQ(restarted.exit_code(), 0);
}

TEST_F(Robot, SwappedEyesAreNamedAndTheSettingMendsThem) {
  {
    const Process daemon(command("videre", {kEndless, "swapped 1"}));
    ASSERT_TRUE(sees([&] { return status.camera().is_streaming() && !status.camera().fault().empty(); }));
    EXPECT_THAT(status.camera().fault(), HasSubstr("set camera.swap_eyes: true"));
  }
  std::filesystem::remove_all(mission);
  Process daemon(command("videre", {"swapped 1"}, {"camera.swap_eyes=true", "camera.auto_exposure=false"}));
  finish(daemon, bus);
  expect_slide();
}

TEST_F(Robot, BothEyesGetTheExposureThatADarkSceneNeeds) {
  // The wall looks as it should after 24 ms, which is three times the longest shutter.
  Process daemon(command("pair", {kEndless, "shown_at_shutter_ns 24000000", "skew_ns 4000000"}));
  ASSERT_TRUE(sees([&] { return status.camera().gain_db() > 6 && status.state() == v1::TRACKING_STATE_TRACKING; }));
  EXPECT_NEAR(status.camera().shutter_ms(), 8, 1e-3);
  EXPECT_THAT(status.camera().fault(), HasSubstr("over a millisecond apart"));
  daemon.send_signal(SIGTERM);
  ASSERT_EQ(daemon.exit_code(), 0);
  std::array<std::vector<std::vector<TimeNs>>, 2> settings;
  for (const std::vector<TimeNs>& row : bus.logged("exposure"))
    settings.at(row[0]).emplace_back(row.begin() + 1, row.end());
  EXPECT_GT(settings[0].size(), 4);
  EXPECT_EQ(settings[0], settings[1]);
}

TEST_F(Robot, AnEarlyVidereGetsItsExposureThoughItDeclaresNoControl) {
  const Process daemon(command("videre", {kEndless, "shown_at_shutter_ns 24000000"}));
  ASSERT_TRUE(sees([&] { return status.camera().gain_db() > 6 && status.state() == v1::TRACKING_STATE_TRACKING; }));
  const auto has_that_gain = [&](const std::vector<TimeNs>& row) {
    return row[2] == static_cast<TimeNs>(status.camera().gain_db());
  };
  EXPECT_TRUE(std::ranges::any_of(bus.logged("exposure"), has_that_gain));
  EXPECT_THAT(bus.log(), testing::Not(HasSubstr("misuse")));
}

TEST_F(Robot, ASingleVidereIsNoStereoHead) {
  const Process daemon(command("videre", {kEndless, "single 1"}));
  ASSERT_TRUE(sees([&] { return !status.camera().fault().empty() || status.camera().is_streaming(); }));
  EXPECT_THAT(status.camera().fault(), HasSubstr("there is no stereo head"));
}

TEST_F(Robot, AFormat7CameraThatWasLeftSlowSendsEveryFrame) {
  Process daemon(command("bumblebee", {}));
  finish(daemon, bus);
  expect_slide();
}

TEST_F(Robot, AUsbHeadIsStampedByTheKernelAndNamesItsBadBuffers) {
  Process daemon(command("v4l2 side_by_side yuyv", {"short 10 11", "corrupt 12 13"}));
  EXPECT_TRUE(sees([&] { return status.camera().fault().find("short or corrupt") != std::string::npos; }));
  finish(daemon, bus);
  expect_slide();
}

TEST_F(Robot, TwoUsbCamerasAreExposedAlikeAndFoundAgainUnderOtherNumbers) {
  const Process daemon(
      command("v4l2 two mjpeg", {kEndless, "shown_at_shutter_ns 24000000", "unplug 30 40"}, {StandInBus::kTwoDevices}));
  EXPECT_TRUE(sees([&] {
    return status.camera().reconnections() == 1 && status.camera().gain_db() > 6 &&
           status.state() == v1::TRACKING_STATE_TRACKING;
  }));
  EXPECT_THAT(daemon.err(), HasSubstr("was unplugged"));
  EXPECT_EQ(status.camera().fault(), "");
}

TEST_F(Robot, TheConfigThatIsSuggestedForAUsbHeadRunsIt) {
  bus.plug_in("v4l2 y8i", {kEndless, "no_controls 1"});
  std::vector<std::string> listing = bus.wrap({cairn_program(), "cameras"});
  listing.erase(std::ranges::find(listing, "--set"), listing.end());  // It takes no flags.
  Process cameras(listing);
  ASSERT_EQ(cameras.exit_code(), 0) << cameras.err();
  const std::string config = cameras.out().substr(cameras.out().find('#'));
  EXPECT_THAT(config, HasSubstr("devices: [/dev/video0]"));
  Lines command = bus.wrap(daemon_command({"camera.width=320"}));
  command.insert(command.end(), {"--config", folder.write("robot.yaml", config)});
  const Process daemon(command);
  EXPECT_TRUE(sees([&] { return status.state() == v1::TRACKING_STATE_TRACKING; }));
  EXPECT_THAT(daemon.err(), HasSubstr("no control of its shutter"));
}

TEST_F(Robot, TakesWheelsFromTheExampleSenderAndAnImuFromIio) {
  IioTree tree;
  Process daemon(command("bumblebee", {kEndless},
                         {"wheel.source=input", "imu.source=iio", "imu.iio_root=" + tree.root().string()}));
  ASSERT_TRUE(sees([&] { return status.frames_tracked() > 3 && !status.motion_fault().empty(); }));
  EXPECT_THAT(status.motion_fault(), HasSubstr("no IIO device"));
  EXPECT_EQ(status.sensors(2).state(), v1::SENSOR_STATE_SILENT);

  const std::string sender_program = std::filesystem::path(cairn_program()).replace_filename("send_wheels");
  const std::string pipe = folder.path() / "wheels";
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  const Process sender({"sh", "-c", R"(exec "$0" "$1" <"$2")", sender_program, input_endpoint, pipe});
  std::ofstream wheels(pipe);
  tree.add_device(0, "imu", IioTree::axes("accel", 3, "le:s16/16", IioTree::axes("anglvel", 0, "le:s16/16")),
                  {{"in_accel_scale", "0.01"}, {"in_anglvel_scale", "0.001"}});
  EXPECT_TRUE(sees([&] {
    wheels << "0 0" << std::endl;
    return tree.send(0, little_endian({0, 0, 0, 0, 0, 981}, 2)) && status.sensors(2).samples() > 10 &&
           status.sensors(3).samples() > 10 && status.motion_fault().empty();
  })) << status.DebugString();

  zmq::context_t context;
  zmq::socket_t careless(context, zmq::socket_type::pub);
  careless.set(zmq::sockopt::linger, 0);
  careless.connect(input_endpoint);
  EXPECT_TRUE(sees([&] { return careless.send(zmq::str_buffer("one part")) && status.inputs_refused() > 0; }));
  EXPECT_TRUE(daemon.says("send two parts"));
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0);
}

TEST_F(Robot, OversizedTruncatedAndRandomInputDoesNoHarm) {
  Process daemon(command("bumblebee", {kEndless}, {"wheel.source=input"}));
  ASSERT_TRUE(sees([&] { return status.frames_tracked() > 3; }));
  zmq::context_t context;
  std::optional<zmq::socket_t> sender;
  const auto reconnect = [&] {
    sender.emplace(context, zmq::socket_type::pub).set(zmq::sockopt::linger, 0);
    sender->connect(input_endpoint);
  };
  const auto send = [&](const std::string& payload) {
    return sender->send(zmq::str_buffer("wheel"), zmq::send_flags::sndmore) && sender->send(zmq::buffer(payload));
  };
  v1::WheelInput reading;
  reading.set_speed(0.001);
  const std::string whole = reading.SerializeAsString();
  std::mt19937 random;
  int rounds = 0;
  reconnect();
  ASSERT_TRUE(sees([&] {
    random.seed(rounds++ % 10);  // The same thousand on a slow machine too, since enough noise would hold a reading.
    for (int count = 0; count < 100; ++count) {
      std::string noise(20 + random() % 1000, '\0');
      std::ranges::generate(noise, [&] { return static_cast<char>(random()); });
      send(noise);
      send(whole.substr(0, 1 + random() % (whole.size() - 1)));
    }
    return status.inputs_refused() > 4000;
  }));
  send(std::string(1 << 24, '\0'));
  const std::uint64_t tracked = status.frames_tracked();
  ASSERT_TRUE(sees([&] { return status.frames_tracked() > tracked + 10; }));
  EXPECT_EQ(status.sensors(3).samples(), 0);

  reconnect();
  EXPECT_TRUE(sees([&] { return send(whole) && status.sensors(3).samples() > 3; }));
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0);
  EXPECT_EQ(summary()["frames_dropped"], 0);
}

TEST_F(Robot, TakesRemoteInputOnlyWithAKeyForControl) {
  const std::string keys = folder.path() / "keys";
  ASSERT_EQ(Process({cairn_program(), "keygen", "--out", keys}).exit_code(), 0);
  input_endpoint = "tcp://127.0.0.1:*";
  Lines settings{"wheel.source=input", "link.loopback_is_remote=true"};
  expect_refusal(command("bumblebee", {kEndless}, settings), "needs keys");
  settings.push_back("security.key_file=" + keys + "/robot.key");
  const Process daemon(command("bumblebee", {kEndless}, settings));
  ASSERT_TRUE(daemon.says("publishing on"));
  const std::string log = daemon.err();
  const std::size_t start = log.find("tcp://");

  zmq::context_t context;
  const auto connect_as = [&](const std::string& name) {
    const Keys own = read_keys(keys + "/" + name + ".key");
    zmq::socket_t socket(context, zmq::socket_type::pub);
    socket.set(zmq::sockopt::linger, 0);
    socket.set(zmq::sockopt::curve_serverkey, own.server);
    socket.set(zmq::sockopt::curve_publickey, public_key_of(own.secret));
    socket.set(zmq::sockopt::curve_secretkey, own.secret);
    socket.connect(log.substr(start, log.find('\n', start) - start));
    return socket;
  };
  const zmq::socket_t viewer = connect_as("viewer");
  EXPECT_TRUE(daemon.says("refused the key"));
  zmq::socket_t controller = connect_as("operator");
  EXPECT_TRUE(sees([&] {
    return controller.send(zmq::str_buffer("wheel"), zmq::send_flags::sndmore) &&
           controller.send(zmq::str_buffer("")) && status.sensors(3).samples() > 3;
  }));
}

TEST_F(Robot, BeginsANewMissionWithTheSameCamera) {
  Lines words = command("bumblebee", {kEndless});
  words.insert(words.end(), {"--control", endpoint + "-control"});
  Process daemon(words);
  ASSERT_TRUE(sees([&] { return status.frames_tracked() > 3; }));
  const std::string first = status.header().mission_id();
  Process renewal({cairn_program(), "ctl", "new-mission", "--connect", endpoint + "-control", "--timeout", "120"});
  ASSERT_EQ(renewal.exit_code(), 0) << renewal.err();
  EXPECT_TRUE(sees([&] { return status.header().mission_id() != first && status.frames_tracked() > 3; }));
  EXPECT_EQ(renewal.out(), status.header().mission_id() + "\n");
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0) << daemon.err();
  EXPECT_THAT(file_content(mission + "/previous-1/summary.json"), HasSubstr(first));
  EXPECT_THAT(bus.log(), testing::Not(HasSubstr("misuse")));
}

TEST_F(Robot, RefusesASetUpThatDoesNotSuitTheHead) {
  expect_refusal(command("videre", {}, {"camera.rate_hz=2"}), "offers 320x240 YUV422 at 3.75, 7.5, 15, 30 Hz");
  expect_refusal(command("videre", {}, {"camera.s800=true"}), "not a 1394b camera");
  expect_refusal(command("videre", {}, {"camera.guids=left"}), "copy a GUID");
  bus.plug_in("pair");
  expect_refusal(bus.wrap(daemon_command({"camera.guids=00b09d0100a01a02"})), "is not a stereo head");
  bus.plug_in("bumblebee");
  expect_refusal(bus.wrap(daemon_command({"camera.width=1024"})), "320x240 MONO16 in Format 7 mode 3");
  bus.plug_in("videre");
  std::filesystem::remove(bus.folder() / "calibration.txt");
  expect_refusal(bus.wrap(daemon_command()), "holds no calibration");
  EXPECT_FALSE(std::filesystem::exists(mission));
}

TEST_F(Robot, WithTheRealLibraryAndNoBusItSaysSoAndWaits) {
  if (std::filesystem::exists("/dev/fw0")) GTEST_SKIP() << "this machine has a FireWire bus";
  Process daemon(daemon_command());
  ASSERT_TRUE(sees([&] { return status.uptime_s() > 1.5; }));
  EXPECT_THAT(status.camera().fault(), HasSubstr("no FireWire bus"));
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0);
  EXPECT_EQ(std::ranges::count(daemon.err(), '\n'), 1) << daemon.err();
}

TEST_F(Robot, DoctorListsTheHeadAndNamesEachFaultWithItsMend) {
  const auto doctor = [&](const std::string& yaml) {
    return bus.wrap({cairn_program(), "doctor", "--config", folder.write("robot.yaml", "state_dir: mission\n" + yaml)});
  };
  bus.plug_in("videre");
  Process well(doctor(""));
  EXPECT_EQ(well.exit_code(), 0) << well.out();
  EXPECT_THAT(well.out(),
              testing::AllOf(HasSubstr("MDS-STH (00b09d0100a01a01)"), HasSubstr("1280x960 YUV422 at 3.75, 7.5 Hz"),
                             HasSubstr("baseline 0.100 m"), HasSubstr("scaled to 640x480")));
  EXPECT_EQ(bus.log(), "");  // It set nothing.
  EXPECT_FALSE(std::filesystem::exists(mission));

  bus.plug_in("pair");
  folder.write("mission", "a file");
  Process ill(doctor("imu: {source: iio, iio_root: nowhere}\nrealtime: {cpus: 1023}\n"));
  EXPECT_EQ(ill.exit_code(), 1);
  EXPECT_THAT(ill.out(),
              testing::AllOf(HasSubstr("set camera.guids: [LEFT, RIGHT]"), HasSubstr("load the IMU's kernel driver"),
                             HasSubstr("core 1023"), HasSubstr("is not a folder")));
  expect_refusal(doctor("camera: {rate: 15}\n"), "camera.rate");
}

}  // namespace
}  // namespace cairn
