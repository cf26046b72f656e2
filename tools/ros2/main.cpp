#include <future>

#include "daemon/program/log.hpp"
#include "daemon/program/stop_request.hpp"
#include "tools/ros2/from_ros.hpp"
#include "tools/ros2/to_ros.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

void publish(Follower& robot, const std::string& endpoint, ToRos& ros, const StopRequest& stop) {
  const auto began = Follower::Clock::now();
  std::string silence;
  for (auto due = began + 1s; !stop.raised();) {
    if (const std::optional<AnyUpdate> update = robot.receive_any(100ms)) ros.take(*update);
    const auto now = Follower::Clock::now();
    if (now < due) continue;
    due = now + 1s;
    const bool was_heard = silence.empty();
    silence.clear();
    if (now - robot.heard_at().value_or(began) > 3s) {
      silence = robot.refusal().empty() ? "cairnd does not answer on " + endpoint : robot.refusal();
      if (was_heard) log_warning(silence + "; still trying");
    }
    ros.publish_state(silence);
  }
}

void bridge(const BridgeOptions& options, const Keys& keys) {
  StopRequest& stop = stop_on_signals();
  Follower robot(options.robot.endpoint, ToRos::kFollowed, keys);
  const Participant participant(options.uses_network);
  RosClock clock;
  FromRos from_ros(options, participant, clock);
  ToRos to_ros(options.base_frame, participant, clock);
  log_info(fmt::format("bridging {} to ROS domain {}, {}", options.robot.endpoint, participant.domain(),
                       options.uses_network ? "open to the network" : "on this machine alone"));

  // When one half ends, so does the other.
  const auto start = [&](std::function<void()> half) {
    return std::async(std::launch::async, [&stop, half = std::move(half)] {
      const auto raise = [](StopRequest* request) { request->raise(); };
      const std::unique_ptr<StopRequest, decltype(raise)> at_end(&stop);
      half();
    });
  };
  auto out = start([&] { publish(robot, options.robot.endpoint, to_ros, stop); });
  auto in = start([&] {
    while (!stop.raised()) from_ros.step();
  });
  out.get();
  in.get();
}

}  // namespace
}  // namespace cairn

int main(int argc, char** argv) {
  using namespace cairn;
  Command program = bridge_command(
      [](const BridgeOptions& options) { options.robot.with_keys([&](const Keys& keys) { bridge(options, keys); }); });
  program.name = "cairn ros2";
  return run_program(program, argc, argv);
}
