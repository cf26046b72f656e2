#include "tools/cli/subcommands.hpp"

int main(int argc, char** argv) {
  using namespace cairn;
  Command program{.name = "cairn",
                  .summary = "Stereo SLAM for small rescue robots: operate, replay, simulate and score.",
                  .examples = {"cairn sim arena --out arena", "cairn run arena --out mission",
                               "cairn eval mission/trajectory.tum arena/truth.tum", "cairn watch --topic pose"}};
  program.subcommands = {
      calib_command(),  calibrate_command(), cameras_command(),  console_command(), ctl_command(),  doctor_command(),
      eval_command(),   export_command(),    info_command(),     keygen_command(),  keys_command(), merge_command(),
      refine_command(), relay_command(),     ros2_command(argv), route_command(),   sim_command(),  run_command(),
      status_command(), study_command(),     watch_command()};
  return run_program(program, argc, argv);
}
