#pragma once

#include "daemon/program/command_line.hpp"
#include "daemon/program/terminal.hpp"

namespace cairn {

// Each is defined in the file of its name, and listed in main.cpp.
Command calib_command();
Command calibrate_command();
Command cameras_command();
Command console_command();
Command ctl_command();
Command doctor_command();
Command eval_command();
Command export_command();
Command info_command();
Command keygen_command();
Command keys_command();
Command merge_command();
Command refine_command();
Command relay_command();
Command ros2_command(char** argv);
Command route_command();
Command sim_command();
Command run_command();
Command status_command();
Command study_command();
Command watch_command();

}  // namespace cairn
