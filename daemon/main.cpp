#include <fmt/core.h>

#include <cstdlib>

#include "daemon/config/config_flags.hpp"
#include "daemon/config/mission_setup.hpp"
#include "daemon/live_mission.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
#include "drivers/simulator/simulator.hpp"

namespace cairn {
namespace {

struct OpenSource {
  std::unique_ptr<FrameSource> frames;
  TruePose true_pose{};
};

OpenSource open_source(const Config& config) {
  if (config.source == "firewire") {
    throw InputError("--source firewire", "this build has no camera driver", "pass --source sim or --source RECORDING");
  }
  if (config.source != "sim") return {open_configured_recording(config.source, config)};
  if (!config.calibration_files.empty() || !config.calibration_unit.empty()) {
    log_warning("the simulator has its own calibration, so the one given is not used");
  }
  auto simulator = std::make_unique<Simulator>(config.sim);
  const Simulator* const world = simulator.get();
  return {std::move(simulator), [world](TimeNs time) { return world->true_pose(time); }};
}

void run_daemon(const ConfigFlags& flags) {
  StopRequest& stop = stop_on_signals();
  const Config config = flags.load();
  const OpenSource source = open_source(config);
  if (!config.control_endpoints.empty()) log_warning("this version serves no control socket yet");

  const MissionSummary summary = run_live_mission(config, *source.frames, source.true_pose, stop);
  log_info(fmt::format("{} frames tracked and {} dropped, over {:.1f} s and {:.1f} m",
                       summary.statistics.frames_tracked, summary.statistics.frames_dropped, summary.duration_s,
                       summary.path_length_m));
  if (summary.statistics.frames_late > 0) {
    log_info(fmt::format("{} frames were not decoded or rendered in time, which slowed the playback",
                         summary.statistics.frames_late));
  }
  summary.throw_if_failed();
}

}  // namespace
}  // namespace cairn

int main(int argc, char** argv) {
  cairn::ConfigFlags flags;
  cairn::Command program{.name = "cairnd",
                         .summary = "Tracks a stereo camera in real time, and publishes its pose over ZeroMQ.",
                         .examples = {"cairnd --source sim --state-dir mission",
                                      "cairnd --source MH_01_easy --publish ipc:///tmp/cairn --set budget_ms=10",
                                      "cairnd --config robot.yaml"},
                         .flags = flags.daemon_flags(),
                         .run = [&] { cairn::run_daemon(flags); }};
  for (const cairn::Flag& flag : flags.estimation_flags()) program.flags.push_back(flag);
  std::quick_exit(cairn::run_program(program, argc, argv));  // See `run_live_mission`.
}
