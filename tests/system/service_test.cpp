#include <poll.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>

#include "daemon/store/file_descriptor.hpp"
#include "tests/support/banded_wall.hpp"
#include "tests/support/eventually.hpp"
#include "tests/system/robot_fixture.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;
using Lines = std::vector<std::string>;

/// Plays systemd's part: it has the socket that `sd_notify` writes to.
class Service : public RobotFixture {
 protected:
  void SetUp() override {
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    socket_path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    ASSERT_EQ(bind(listener.number(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)), 0);
  }

  [[nodiscard]] Lines as_service(Lines command) const {
    command.insert(command.begin(), {"env", "NOTIFY_SOCKET=" + socket_path, "WATCHDOG_USEC=2000000"});
    return command;
  }

  /// Empty if none comes in that time.
  [[nodiscard]] std::string next_notice(std::chrono::milliseconds timeout = kPatience) const {
    pollfd watched{.fd = listener.number(), .events = POLLIN, .revents = 0};
    std::array<char, 4096> bytes{};
    if (poll(&watched, 1, static_cast<int>(timeout.count())) <= 0) return "";
    return {bytes.data(), static_cast<std::size_t>(recv(listener.number(), bytes.data(), bytes.size(), 0))};
  }

  [[nodiscard]] bool hears(const std::string& text, int times = 1) const {
    return eventually([&] { return next_notice().find(text) != std::string::npos && --times == 0; });
  }

  /// Each thread's id, by its name.
  static std::map<std::string, pid_t> threads_of(const Process& process) {
    std::map<std::string, pid_t> threads;
    for (const auto& task : std::filesystem::directory_iterator("/proc/" + std::to_string(process.id()) + "/task")) {
      const std::string name = file_content(task.path() / "comm");
      threads[name.substr(0, name.size() - 1)] = std::stoi(task.path().filename());
    }
    return threads;
  }

  std::string socket_path = folder.path() / "notify";
  FileDescriptor listener{socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  BandedWall wall{45};
  StandInBus bus{wall, BandedWall::kWidth};
};

TEST_F(Service, IsReadyAndFeedsTheWatchdogWithAndWithoutACameraThenSaysThatItStops) {
  bus.plug_in("bumblebee", {"frames 100000", "unplug 40 100000"});
  std::ofstream(bus.folder() / "absent").put('\n');
  Process daemon(as_service(bus.wrap(daemon_command({"wheel.source=input"}))));
  EXPECT_THAT(next_notice(), HasSubstr("READY=1\nSTATUS=waiting for a camera"));
  EXPECT_TRUE(hears("WATCHDOG=1", 2));
  std::filesystem::remove(bus.folder() / "absent");
  EXPECT_TRUE(hears("STATUS=mission"));
  EXPECT_TRUE(hears("WATCHDOG=1", 3));
  ASSERT_TRUE(daemon.says("was unplugged"));
  while (!next_notice(std::chrono::milliseconds(0)).empty()) {
  }
  EXPECT_TRUE(hears("WATCHDOG=1", 4));
  daemon.send_signal(SIGTERM);
  EXPECT_TRUE(hears("STOPPING=1"));
  EXPECT_EQ(daemon.exit_code(), 0);
  EXPECT_EQ(summary()["ending"], "stopped");
}

TEST_F(Service, AHungStageStopsTheWatchdogThoughStatusGoesOn) {
  bus.plug_in("bumblebee", {"frames 100000", "hang 20 100000"});
  const Process daemon(as_service(bus.wrap(daemon_command())));
  EXPECT_THAT(next_notice(), HasSubstr("READY=1\nSTATUS=mission"));
  EXPECT_TRUE(hears("WATCHDOG=1"));
  ASSERT_TRUE(daemon.says("cairn-capture is stuck"));
  while (!next_notice(std::chrono::milliseconds(0)).empty()) {
  }
  EXPECT_EQ(next_notice(std::chrono::seconds(2)), "");
  EXPECT_TRUE(sees([&] { return status.uptime_s() > 4; }));
}

TEST_F(Service, GivesEachThreadItsPriorityAndCoresAndLocksMemory) {
  if (Process({"chrt", "--fifo", "40", "true"}).exit_code() != 0 || geteuid() != 0) GTEST_SKIP() << "no privilege";
  bus.plug_in("bumblebee", {"frames 100000"});
  const int cpu = sched_getcpu();
  const Process daemon(bus.wrap(daemon_command({"realtime.priority=40", "realtime.cpus=" + std::to_string(cpu),
                                                "realtime.lock_memory=true", "wheel.source=input"})));
  ASSERT_TRUE(sees([&] { return status.is_real_time(); }));
  std::map<std::string, pid_t> threads = threads_of(daemon);
  for (const auto& [name, priority] : std::map<std::string, int>{{"cairn-capture", 40},
                                                                 {"cairn-track", 39},
                                                                 {"cairn-motion", 38},
                                                                 {"cairn-publish", 38},
                                                                 {"ZMQbg/IO/0", 38},
                                                                 {"cairn-smooth", 0},
                                                                 {"cairn-store", 0}}) {
    sched_param parameters{};
    cpu_set_t cpus;
    ASSERT_EQ(sched_getparam(threads.at(name), &parameters) | sched_getaffinity(threads.at(name), sizeof(cpus), &cpus),
              0);
    EXPECT_EQ(parameters.sched_priority, priority) << name;
    EXPECT_EQ(sched_getscheduler(threads.at(name)), priority > 0 ? SCHED_FIFO : SCHED_OTHER) << name;
    EXPECT_TRUE(priority == 0 || (CPU_COUNT(&cpus) == 1 && CPU_ISSET(cpu, &cpus))) << name;
  }
#ifndef __SANITIZE_ADDRESS__  // Which makes locking do nothing.
  EXPECT_THAT(file_content("/proc/" + std::to_string(daemon.id()) + "/status"),
              testing::ContainsRegex("VmLck:\\s+[1-9]"));
  EXPECT_THAT(file_content("/proc/" + std::to_string(daemon.id()) + "/smaps"),
              testing::Not(testing::ContainsRegex("\nLocked:\\s+8192 kB")))
      << "a thread's whole stack was brought in";
#endif
}

TEST_F(Service, WithoutThePrivilegeItWarnsOnceAndRuns) {
  bus.plug_in("bumblebee");
  Lines command = bus.wrap(daemon_command({"realtime.priority=40", "realtime.lock_memory=true"}));
  command.insert(command.begin(), {"prlimit", "--rtprio=0", "--memlock=65536"});
  if (geteuid() == 0) command.insert(command.begin(), {"setpriv", "--bounding-set=-all", "--inh-caps=-all"});
  Process daemon(command);
  finish(daemon, bus);
  const std::string log = daemon.err();
  EXPECT_THAT(log, HasSubstr("running without real-time priority"));
  EXPECT_EQ(log.find("running without"), log.rfind("running without"));
  EXPECT_EQ(summary()["is_real_time"], false);
  EXPECT_GT(summary()["frames"], 30);
}

TEST_F(Service, LogsWithPrioritiesToTheJournalAlone) {
  for (const std::string stream : {"$(stat -Lc %d:%i /proc/$$/fd/2)", "1:1"}) {
    Process daemon(
        {"sh", "-c", "JOURNAL_STREAM=" + stream + R"( exec "$0" --source "$1")", cairnd_program(), recording});
    EXPECT_EQ(daemon.exit_code(), 2);
    EXPECT_THAT(daemon.err(), testing::StartsWith(stream == "1:1" ? "cairnd: error: " : "<3>/"));
  }
}

TEST_F(Service, InstalledElsewhereItsUnitIsSoundAndItsConfigRuns) {
  const std::filesystem::path build = std::filesystem::path(cairn_program()).parent_path().parent_path();
  const std::filesystem::path prefix = folder.path() / "prefix";
  const Lines install{"cmake", "--install", build, "--prefix", prefix};
  ASSERT_EQ(Process(install).exit_code(), 0);
  const std::filesystem::path unit = prefix / "lib/systemd/system/cairnd.service";
  const std::filesystem::path config = prefix / "etc/cairn/cairnd.yaml";
  EXPECT_THAT(file_content(unit), HasSubstr((prefix / "bin/cairnd --config ").string() + config.string()));

  const auto verify = [&](const std::filesystem::path& file) {
    return Process({"systemd-analyze", "verify", "--recursive-errors=no", "--man=no", file}).exit_code();
  };
  EXPECT_EQ(verify(unit), 0);
  EXPECT_EQ(verify(folder.write("misspelt.service", file_content(unit) + "[Service]\nWatchdog=5\n")), 1);
  Process security({"systemd-analyze", "security", "--offline=true", "--threshold=30", unit});
  EXPECT_EQ(security.exit_code(), 0) << security.out();

  // With every example line in force too, so that none can name a key that is not there.
  std::string uncommented = file_content(config);
  for (std::size_t at = 0; (at = uncommented.find("  #", at)) != std::string::npos; at += 2) {
    if (uncommented[at - 1] == '\n' && uncommented[at + 3] != ' ') uncommented.erase(at + 2, 1);
  }
  Process doctor({prefix / "bin/cairn", "doctor", "--config", folder.write("all.yaml", uncommented)});
  EXPECT_EQ(doctor.exit_code(), 1) << doctor.err();

  record_wall(5);
  Process daemon({prefix / "bin/cairnd", "--config", config, "--source", recording, "--state-dir", mission, "--publish",
                  endpoint, "--set", "capture.queue_frames=64"});
  ASSERT_EQ(daemon.exit_code(), 0) << daemon.err();
  expect_mission_of(5);

  std::ofstream(config) << "# Edited.\n";
  ASSERT_EQ(Process(install).exit_code(), 0);
  EXPECT_EQ(file_content(config), "# Edited.\n");
}

}  // namespace
}  // namespace cairn
