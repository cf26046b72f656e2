#include <fmt/core.h>

#include <memory>

#include "drivers/recordings/euroc_writer.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

struct SimArguments {
  SimulatorOptions simulator{.scene = ""};
  std::filesystem::path out;
};

Vector3 true_velocity(const Simulator& simulator, TimeNs time) {
  constexpr TimeNs kStep = 10'000;
  return (simulator.true_pose(time + kStep).translation - simulator.true_pose(time - kStep).translation) /
         to_seconds(2 * kStep);
}

void write_recording(const SimArguments& arguments) {
  Simulator simulator(arguments.simulator);
  const SourceDescription& source = simulator.description();
  EurocWriter writer(arguments.out, source.rig, source.frame_rate_hz);
  StereoFrame frame(source.rig.cameras[kLeft].width(), source.rig.cameras[kLeft].height());
  Vector3 position = simulator.true_pose(Simulator::kStartTime).translation;
  double path_m = 0;
  for (ProgressBar progress("rendering", source.frame_count); simulator.read(frame); progress.advance()) {
    const Pose T_world_body = simulator.true_pose(frame.time);
    writer.add_frame(frame);
    writer.add_truth(frame.time, T_world_body, true_velocity(simulator, frame.time));
    path_m += (T_world_body.translation - position).norm();
    position = T_world_body.translation;
  }
  fmt::print("Wrote {} frames ({:.1f} s, {:.1f} m) to {}\n", source.frame_count,
             static_cast<double>(source.frame_count) / source.frame_rate_hz, path_m, arguments.out.string());
}

}  // namespace

Command sim_command() {
  const auto arguments = std::make_shared<SimArguments>();
  SimulatorOptions& options = arguments->simulator;
  return {
      .name = "sim",
      .summary = "Render a simulated drive as an EuRoC recording, with its exact truth.",
      .examples = {"cairn sim arena --out arena", "cairn sim arena --out short --seed 2 --duration 10",
                   "cairn sim arena --out brisk --halt 0 --rate 30"},
      .flags = {{"SCENE", &options.scene, "", "arena: 35 m over rubble, with ramps, a halt, a spin and a loop", true},
                {"--out", &arguments->out, "DIR", "A new or empty folder for the recording", true},
                {"--seed", &options.seed, "N", "Chooses the layout, the textures, the rocking and the noise"},
                {"--halt", &options.halt_s, "S", "How long the robot stands still on the way"},
                {"--duration", &options.duration_s, "S", "Stop after this long; 0 for the whole course"},
                {"--rate", &options.frame_rate_hz, "HZ", "Frames a second"}},
      .run = [arguments] { write_recording(*arguments); }};
}

}  // namespace cairn
