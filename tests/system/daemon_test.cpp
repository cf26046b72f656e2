#include <sched.h>

#include <csignal>
#include <sstream>
#include <thread>

#include "cairn/subscriber.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/public_data.hpp"
#include "tests/system/mission_fixture.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using testing::HasSubstr;

std::vector<json> json_lines(const std::string& text) {
  std::vector<json> objects;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) objects.push_back(json::parse(line));
  return objects;
}

class Cairnd : public MissionFixture {
 protected:
  /// With a queue of over two seconds, so that a loaded machine drops no frame but a blocked pipeline does.
  [[nodiscard]] std::vector<std::string> command(const std::string& source, std::vector<std::string> flags = {}) const {
    flags.insert(flags.begin(), {cairnd_program(), "--source", source, "--state-dir", mission, "--publish", endpoint,
                                 "--set", "capture.queue_frames=64"});
    return flags;
  }

  [[nodiscard]] std::vector<std::string> watch(std::vector<std::string> flags) const {
    flags.insert(flags.begin(), {cairn_program(), "watch", "--connect", endpoint});
    return flags;
  }

  std::string endpoint = "ipc://" + (folder.path() / "publish").string();
};

TEST_F(Cairnd, WatchGetsThePosesThatAreStored) {
  Process watcher(watch({"--topic", "pose", "--json", "--count", "5"}));
  ASSERT_TRUE(watcher.says("nothing has arrived"));
  Process daemon(command("sim", {"--control", endpoint + "-control"}));
  ASSERT_EQ(watcher.exit_code(), 0);
  Process reader(watch({"--topic", "status", "--count", "1"}));
  ASSERT_EQ(reader.exit_code(), 0);
  daemon.send_signal(SIGINT);
  ASSERT_EQ(daemon.exit_code(), 0) << daemon.err();
  EXPECT_THAT(daemon.err(), HasSubstr("taking requests on " + endpoint + "-control"));
  EXPECT_THAT(reader.out(), testing::MatchesRegex("status .* 0 dropped.*\n"));

  const std::vector<json> poses = json_lines(watcher.out());
  ASSERT_EQ(poses.size(), 5);
  for (const json& pose : poses) {
    EXPECT_EQ(pose.at("topic"), "pose");
    EXPECT_EQ(pose.at("header").at("mission_id"), summary()["mission_id"]);
    const std::vector<double> stored = table("live.tum").at(std::stoul(pose["header"]["sequence"].get<std::string>()));
    EXPECT_NEAR(pose.at("map").at("position").at("x"), stored[1], 1e-8);
    EXPECT_EQ(pose.at("covariance").size(), 36);
  }
}

TEST_F(Cairnd, AStalledSubscriberCostsNoFrame) {
  record_wall(150);
  Subscriber healthy(endpoint, {"pose"});
  Process daemon(command(recording, {"--publish", "tcp://127.0.0.1:*", "--set", "publish.status_hz=100", "--set",
                                     "publish.landmarks_hz=100"}));
  ASSERT_TRUE(daemon.says("tcp://"));
  const std::string log = daemon.err();
  const std::size_t start = log.find("tcp://");
  Subscriber stalled(log.substr(start, log.find('\n', start) - start));
  ASSERT_TRUE(stalled.receive(kPatience));

  std::optional<std::uint64_t> previous;
  while (previous < 130) {  // The last few race with the daemon's exit.
    const std::optional<Message> message = healthy.receive(kPatience);
    ASSERT_TRUE(message);
    const std::uint64_t sequence = std::get<v1::Pose>(*message).header().sequence();
    EXPECT_EQ(sequence, previous ? *previous + 1 : sequence);
    previous = sequence;
  }
  ASSERT_EQ(daemon.exit_code(), 0) << daemon.err();
  expect_mission_of(150);
  EXPECT_EQ(summary()["frames_dropped"], 0);

  int stalled_poses = 0;
  while (const std::optional<Message> message = stalled.receive(200ms)) stalled_poses += topic_of(*message) == "pose";
  EXPECT_LT(stalled_poses, 130);  // Its queues did fill up.
}

TEST_F(Cairnd, SigtermEndsItWithItsFilesWritten) {
  Process daemon(command("sim", {"--set", "sim.halt_s=600"}));
  ASSERT_TRUE(daemon.says("publishing on"));
  ASSERT_TRUE(eventually([&] { return table("live.tum").size() >= 3; }));  // So they are streamed, too.
  daemon.send_signal(SIGTERM);
  ASSERT_EQ(daemon.exit_code(), 0) << daemon.err();
  EXPECT_EQ(summary()["ending"], "stopped");
  expect_mission_of(summary()["frames_captured"]);
  EXPECT_EQ(table("truth.tum").size(), summary()["frames"]);
}

TEST_F(Cairnd, ASecondOneIsRefusedUntilTheFirstIsDead) {
  record_wall(3);
  Process first(command("sim"));
  ASSERT_TRUE(first.says("publishing on"));
  expect_refusal(command(recording), "another process is publishing there");
  expect_refusal({cairn_program(), "run", recording, "--out", mission}, "another process is writing a mission");
  first.send_signal(SIGKILL);
  ASSERT_EQ(first.exit_code(), -SIGKILL);
  EXPECT_EQ(Process(command(recording, {"--new-mission"})).exit_code(), 0);
  expect_mission_of(3);
}

TEST_F(Cairnd, AFullDiskIsReportedAndTrackingGoesOn) {
  std::vector<std::string> limited = command("sim");
  limited.insert(limited.begin(), {"prlimit", "--fsize=4096"});
  Process daemon(limited);
  Subscriber subscriber(endpoint, {"status"});
  std::optional<std::uint64_t> frames_at_fault;
  ASSERT_TRUE(eventually([&] {
    const std::optional<Message> message = subscriber.receive(100ms);
    if (!message) return false;
    const auto& status = std::get<v1::Status>(*message);
    if (!frames_at_fault && !status.store_fault().empty()) frames_at_fault = status.frames_tracked();
    return frames_at_fault && status.frames_tracked() > *frames_at_fault + 3;
  }));
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 1);
  EXPECT_THAT(daemon.err(), HasSubstr("error: cannot write " + mission));
}

TEST_F(Cairnd, WatchFindsItWithNoFlags) {
  // In a network of its own, so that the default endpoints cannot be those of a real daemon.
  std::thread([&] {
    if (unshare(CLONE_NEWNET) != 0) GTEST_SKIP() << "no privilege to make a network namespace";
    ASSERT_EQ(Process({"ip", "link", "set", "lo", "up"}).exit_code(), 0);
    const Process daemon({cairnd_program(), "--source", "sim", "--state-dir", mission});
    EXPECT_EQ(Process({cairn_program(), "watch", "--count", "1"}).exit_code(), 0) << daemon.err();
    EXPECT_EQ(Process({cairn_program(), "watch", "--count", "1", "--connect", kDefaultTcpEndpoint}).exit_code(), 0);
  }).join();
}

TEST_F(Cairnd, PlaysARealRecordingToItsEnd) {
  const std::filesystem::path sequence = data_folder() / "sequences/euroc_v101_rest";
  REQUIRE_PUBLIC_DATA("sequences");
  Process daemon(command(sequence));
  ASSERT_EQ(daemon.exit_code(), 0) << daemon.err();
  expect_mission_of(60);
  EXPECT_THAT(daemon.err(), HasSubstr("IMU"));
}

TEST_F(Cairnd, RefusesWhatItCannotDo) {
  expect_refusal(command("sim", {"--set", "realtime.cpus=1023"}), "core 1023 is not among");
  expect_refusal(command(recording), recording);
  expect_refusal(watch({"--topic", "poses"}), "did you mean 'pose'?");
  expect_refusal(watch({"--count", "-1"}), "0 or more");
  expect_refusal({cairn_program(), "watch", "--connect", "robot"}, "cannot connect");
  EXPECT_FALSE(std::filesystem::exists(mission));
}

TEST_F(Cairnd, LinksOnlyTheSmallPartsOfOpenCv) {
  Process ldd({"ldd", cairnd_program()});
  ASSERT_EQ(ldd.exit_code(), 0);
  EXPECT_THAT(ldd.out(), HasSubstr("libzmq"));
  for (const char* large : {"imgcodecs", "videoio", "highgui", "calib3d"})
    EXPECT_THAT(ldd.out(), testing::Not(HasSubstr(large)));
}

}  // namespace
}  // namespace cairn
