#include <unistd.h>

#include "tools/cli/subcommands.hpp"
#include "tools/ros2/options.hpp"

namespace cairn {

Command ros2_command(char** argv) {
  return bridge_command([argv](const BridgeOptions& /*options*/) {
    std::string program = std::filesystem::read_symlink("/proc/self/exe").replace_filename("cairn-ros2");
    argv[1] = program.data();
    execv(program.c_str(), argv + 1);
    throw InputError(program, std::generic_category().message(errno), "install the package cairn-ros2");
  });
}

}  // namespace cairn
