#include <fmt/core.h>
#include <malloc.h>

#include <cstdlib>

#include "daemon/config/config_flags.hpp"
#include "daemon/config/mission_setup.hpp"
#include "daemon/live_mission.hpp"
#include "daemon/program/log.hpp"
#include "drivers/cameras/cameras.hpp"
#include "drivers/simulator/simulator.hpp"

namespace cairn {
namespace {

std::optional<MissionSummary> run_mission(const Config& config, StopRequest& stop) {
  if (camera_drivers().contains(config.source) || config.source == "input") return run_robot_mission(config, stop);
  if (config.source != "sim") {
    Config without_video = config;
    without_video.recording.takes_video = false;
    return run_live_mission(config, *open_configured_recording(config.source, without_video), {}, stop);
  }
  if (!config.calibration_files.empty() || !config.calibration_unit.empty()) {
    log_warning("the simulator has its own calibration, so the one given is not used");
  }
  SimulatorOptions options = config.sim;
  options.mounting = head_mounting(config.camera);
  Simulator simulator(options);
  if (options.is_driven) return run_driven_mission(config, simulator, stop);
  const TruePose true_pose = [&](TimeNs time) { return simulator.true_pose(time); };
  return run_live_mission(config, simulator, true_pose, stop);
}

/// Left alone, glibc raises both limits to the largest block that was ever freed, and then every table that the map
/// has outgrown stays in memory. The window solver's blocks are smaller than this, and are reused.
void give_back_large_blocks() {
  constexpr int kLargeBytes = 512 << 10;
  mallopt(M_MMAP_THRESHOLD, kLargeBytes);      // NOLINT(concurrency-mt-unsafe): there is no other thread yet.
  mallopt(M_TRIM_THRESHOLD, 2 * kLargeBytes);  // NOLINT(concurrency-mt-unsafe)
}

void run_daemon(const ConfigFlags& flags) {
  give_back_large_blocks();
  StopRequest& stop = stop_on_signals();
  const Config config = flags.load();
  const std::optional<MissionSummary> ended = run_mission(config, stop);
  if (!ended) return;
  const MissionSummary& summary = *ended;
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
