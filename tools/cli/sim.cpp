#include <fmt/core.h>

#include <limits>
#include <memory>

#include "daemon/program/log.hpp"
#include "drivers/recordings/euroc_writer.hpp"
#include "drivers/simulator/scenes.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

double usual_rate_hz(const std::string& scene) {
  if (scene == "room") return 20;
  if (scene == "table") return kTableFrameRateHz;
  return scene == "yard" ? kYardFrameRateHz : 15;
}

struct SimArguments {
  SimulatorOptions simulator{.scene = "", .frame_rate_hz = 0};
  std::filesystem::path out;
};

Vector3 true_velocity(const Simulator& simulator, TimeNs time) {
  constexpr TimeNs kStep = 10'000;
  return (simulator.true_pose(time + kStep).translation - simulator.true_pose(time - kStep).translation) /
         to_seconds(2 * kStep);
}

void write_samples(Simulator& simulator, TimeNs until, EurocWriter& writer) {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  simulator.read_samples(until, imu, wheels);
  writer.add_samples(imu, wheels);
}

void write_recording(const SimArguments& arguments) {
  SimulatorOptions options = arguments.simulator;
  if (options.frame_rate_hz == 0) options.frame_rate_hz = usual_rate_hz(options.scene);
  Simulator simulator(options);
  const SourceDescription& source = simulator.description();
  EurocWriter writer(arguments.out, source.rig, source.frame_rate_hz);
  for (const std::string& notice : source.notices) log_warning(notice);
  if (source.imu) writer.add_imu(*source.imu);
  if (source.wheels) writer.add_wheels(*source.wheels);
  StereoFrame frame(source.rig.cameras[kLeft].width(), source.rig.cameras[kLeft].height());
  Vector3 position = simulator.true_pose(simulator.start_time()).translation;
  double path_m = 0;
  for (ProgressBar progress("rendering", source.frame_count); simulator.read(frame); progress.advance()) {
    const Pose T_world_body = simulator.true_pose(frame.time);
    write_samples(simulator, frame.time, writer);
    writer.add_frame(frame);
    writer.add_truth(frame.time, T_world_body, true_velocity(simulator, frame.time), simulator.true_imu_bias());
    path_m += (T_world_body.translation - position).norm();
    position = T_world_body.translation;
  }
  write_samples(simulator, std::numeric_limits<TimeNs>::max(), writer);
  print("Wrote {} frames ({:.1f} s, {:.1f} m) to {}\n", source.frame_count,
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
                   "cairn sim dust --out dust", "cairn sim room --along V1_01_easy --out flight"},
      .flags =
          {{"SCENE", &options.scene, "",
            "arena (rubble, ramps, a halt, a spin and a loop), dust (dark, bare corridors), corridors (two "
            "that look the same), tunnel (as long as --duration), room (see --along), "
            "yard (a panoramic camera) or table (one camera on an arm)",
            true},
           {"--out", &arguments->out, "DIR", "A new or empty folder for the recording", true},
           {"--seed", &options.seed, "N", "Chooses the layout, the textures, the rocking and the noise"},
           {"--halt", &options.halt_s, "S", "How long the robot stands still in the arena"},
           {"--laps", &options.laps, "N", "How often it drives around the arena"},
           {"--duration", &options.duration_s, "S", "Stop after this long; 0 for the whole course"},
           {"--rate", &options.frame_rate_hz, "HZ", "Frames a second; 0 for the rig's own"},
           {"--slab", &options.slab_start_s, "S", "When a slab starts to cross the view; 0 for never"},
           {"--wear", &options.faults.wear, "N", "How wrong the calibration is: 1 is a fair one, some months on"},
           {"--readout", &options.faults.readout_ms, "MS",
            "Of a rolling shutter, which the recording does not declare"},
           {"--right-delay", &options.faults.right_delay_ms, "MS", "How late the right eye is, likewise"},
           {"--projector", &options.faults.has_projector, "", "Dim light, and a dot projector on the head"},
           {"--flippers", &options.faults.has_flippers, "", "They swing through the view, 0.7 m ahead of its middle"},
           {"--lift", &options.faults.lift_m, "M", "How far the arena rises during the halt, as a lift does"},
           {"--turn-back", &options.turn_back_s, "S", "When the robot turns round, and drives back the way it came"},
           {"--blind", &options.blind_s, "S", "From when the camera sees nothing for 3 s"},
           {"--start", &options.start_s, "S", "Leave out so much of the drive, as for a second robot"},
           {"--tall-rig", &options.has_tall_rig, "", "Another head: 12 cm, 752x480, higher and tipped further down"},
           {"--along", &options.along, "DIR", "For room: an EuRoC folder whose truth is flown, with its IMU"}},
      .run = [arguments] { write_recording(*arguments); }};
}

}  // namespace cairn
