#pragma once

#include <functional>

#include "cairn/control_client.hpp"
#include "daemon/program/command_line.hpp"

namespace cairn {

/// Where a subcommand finds the robot, or a relay.
struct RobotAddress {
  std::string endpoint = kDefaultIpcControlEndpoint;
  std::filesystem::path key_file;

  Flag connect_flag();
  Flag key_flag();

  /// Calls `use` with the keys, and turns a malformed endpoint and a refused key into an `InputError`.
  void with_keys(const std::function<void(const Keys&)>& use) const;
};

/// Sends a request, and returns its reply if that is "OK". Throws `InputError` if the request is at fault.
using Ask = std::function<v1::Reply(const v1::Request&)>;

/// The same, for subcommands that send a few requests and end.
struct RemoteRobot : RobotAddress {
  double timeout_s = 10;

  std::vector<Flag> flags();
  void talk(const std::function<void(const Ask&)>& use) const;
};

}  // namespace cairn
