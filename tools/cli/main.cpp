#include "tools/cli/subcommands.hpp"

int main(int argc, char** argv) {
  using namespace cairn;
  Command program{.name = "cairn",
                  .summary = "Stereo SLAM for small rescue robots: operate, replay, simulate and score.",
                  .examples = {"cairn sim arena --out arena", "cairn run arena --out mission",
                               "cairn eval mission/trajectory.tum arena/truth.tum", "cairn watch --topic pose"}};
  program.subcommands.push_back(calib_command());
  program.subcommands.push_back(calibrate_command());
  program.subcommands.push_back(console_command());
  program.subcommands.push_back(ctl_command());
  program.subcommands.push_back(doctor_command());
  program.subcommands.push_back(eval_command());
  program.subcommands.push_back(export_command());
  program.subcommands.push_back(info_command());
  program.subcommands.push_back(keygen_command());
  program.subcommands.push_back(refine_command());
  program.subcommands.push_back(relay_command());
  program.subcommands.push_back(sim_command());
  program.subcommands.push_back(run_command());
  program.subcommands.push_back(status_command());
  program.subcommands.push_back(study_command());
  program.subcommands.push_back(watch_command());
  return run_program(program, argc, argv);
}
