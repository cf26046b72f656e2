#include <fmt/core.h>

#include "core/geometry/rig_correction.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/remote_robot.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

/// A status may be ten seconds apart, but poses are far more frequent.
constexpr std::uint32_t kLongestSilenceMs = 12'000;

struct StatusOptions {
  RemoteRobot robot;
  bool json = false;
};

void print_readable(const v1::Status& status) {
  for (const std::string& fault : fault_lines(status)) print("{}\n", fault);
  print("state      {}{}{}\n", short_name(v1::TrackingState_Name(status.state())),
        status.is_at_rest() ? ", at rest" : "", status.finished() ? ", finished" : "");
  print("mission    {}, run {}, up {:.0f} s\n", status.header().mission_id(), status.header().run(), status.uptime_s());
  print("source     {} (cairnd {})\n", status.source(), status.version());
  print("frames     {} tracked, {} dropped, {} keyframes; {} of {} features agree\n", status.frames_tracked(),
        status.frames_dropped(), status.keyframes(), status.inliers(), status.features());
  print("budget     {:.1f} ms; tracking takes {:.1f} ms (p99 {:.1f}), {} overruns\n", status.budget_ms(),
        status.track_time().p50_ms(), status.track_time().p99_ms(), status.budget_overruns());
  print("map        {} places, {} loops, {} maps\n", status.places(), status.loops(), status.maps());
  const v1::RefusedLoops& refused = status.loops_refused();
  print("refused    loops: {} off the path, {} ambiguous, {} unconfirmed, {} dropped; {} failed solves\n",
        refused.off_the_path(), refused.ambiguous(), refused.unconfirmed(), refused.dropped_in_solve(),
        status.failed_solves());
  const v1::LearntCalibration& learnt = status.learnt();
  for (int i = 0; i < std::min({learnt.rig_size(), learnt.rig_sigma_size(), kRigSize}); ++i) {
    if (std::abs(learnt.rig(i)) > 2 * learnt.rig_sigma(i))
      print("learnt     {} {:+.3f} (sigma {:.3f})\n", kRigParameters[i].name, learnt.rig(i), learnt.rig_sigma(i));
  }
  for (const v1::SensorStatus& sensor : status.sensors()) {
    print("sensor     {} {}{}{}\n", sensor.name(), short_name(v1::SensorState_Name(sensor.state())),
          sensor.advice().empty() ? "" : ": ", sensor.advice());
  }
  const v1::LinkStatus& link = status.link();
  print("link       {} followers; {} kB sent at up to {:g} kbit/s; {} requests and {} keys refused\n", link.followers(),
        link.remote_bytes() / 1000, link.bandwidth_kbit(), link.requests_refused(), link.keys_refused());
}

void print_status(const Ask& ask, bool json) {
  v1::Request request;
  request.mutable_status();
  const v1::Reply reply = ask(request);
  if (json) {
    fmt::print("{}\n", json_line(reply.status()));
  } else {
    print_readable(reply.status());
  }
  if (reply.silence_ms() > kLongestSilenceMs)
    throw std::runtime_error(
        fmt::format("that is stale: the robot has been silent for {} s", reply.silence_ms() / 1000));
}

}  // namespace

Command status_command() {
  const auto options = std::make_shared<StatusOptions>();
  Command command{.name = "status",
                  .summary = "Ask a running cairnd how it is",
                  .examples = {"cairn status", "cairn status --connect tcp://robot:7621 --key viewer.key --json"},
                  .flags = options->robot.flags(),
                  .run = [options] { options->robot.talk([&](const Ask& ask) { print_status(ask, options->json); }); }};
  command.flags.push_back({"--json", &options->json, "", "Print the whole status as one JSON object"});
  return command;
}

}  // namespace cairn
