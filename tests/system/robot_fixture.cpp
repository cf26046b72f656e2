#include "tests/system/robot_fixture.hpp"

#include <csignal>

#include "tests/support/eventually.hpp"

namespace cairn {

std::vector<std::string> RobotFixture::daemon_command(const std::vector<std::string>& settings) const {
  std::vector<std::string> command{cairnd_program(), "--state-dir", mission, "--publish",
                                   endpoint,         "--frame",     "camera"};
  std::vector<std::string> all{"capture.queue_frames=64", "budget_ms=10000", "publish.status_hz=20",
                               "input.endpoint=" + input_endpoint};
  all.insert(all.end(), settings.begin(), settings.end());
  for (const std::string& setting : all) command.insert(command.end(), {"--set", setting});
  return command;
}

bool RobotFixture::sees(const std::function<bool()>& condition) {
  return eventually([&] {
    const std::optional<Message> message = subscriber.receive(std::chrono::milliseconds(100));
    if (message) status = std::get<v1::Status>(*message);
    return message && condition();
  });
}

void RobotFixture::finish(Process& daemon, const StandInBus& bus) {
  EXPECT_TRUE(eventually([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return !bus.logged("done").empty() || daemon.err().find(": error: ") != std::string::npos;
  }));
  daemon.send_signal(SIGTERM);
  EXPECT_EQ(daemon.exit_code(), 0) << daemon.err();
  EXPECT_THAT(bus.log(), testing::Not(testing::HasSubstr("misuse")));
}

}  // namespace cairn
