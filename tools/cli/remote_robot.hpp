#pragma once

#include <fmt/core.h>
#include <functional>

#include "cairn/control_client.hpp"
#include "cairn/topics.hpp"
#include "daemon/link/security.hpp"
#include "daemon/program/command_line.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {

inline std::vector<std::string> or_all(const std::vector<std::string>& topics) {
  return topics.empty() ? std::vector<std::string>(kAllTopics.begin(), kAllTopics.end()) : topics;
}

/// Where a subcommand finds the robot, or a relay.
struct RobotAddress {
  std::string endpoint = kDefaultIpcControlEndpoint;
  std::filesystem::path key_file;

  Flag connect_flag() {
    return {"--connect", &endpoint, "ENDPOINT",
            fmt::format("The control socket of cairnd or of a relay (default: {})", kDefaultIpcControlEndpoint)};
  }

  Flag key_flag() {
    return {"--key", &key_file, "FILE", "Your file from 'cairn keygen', for an endpoint on another machine"};
  }

  /// Calls `use` with the keys, and turns a malformed endpoint and a refused key into an `InputError`.
  void with_keys(const std::function<void(const Keys&)>& use) const {
    try {
      use(read_client_keys(key_file));
    } catch (const std::invalid_argument& error) {
      throw InputError("--connect", error.what(), "write ipc://PATH or tcp://HOST:PORT");
    } catch (const KeyRefused& error) {
      throw InputError(endpoint, error.what(),
                       "for another machine, pass --key with a file that 'cairn keygen' made for this robot");
    }
  }
};

/// Sends a request, and returns its reply if that is "OK". Throws `InputError` if the request is at fault.
using Ask = std::function<v1::Reply(const v1::Request&)>;

/// The same, for subcommands that send a few requests and end.
struct RemoteRobot : RobotAddress {
  double timeout_s = 10;

  std::vector<Flag> flags() {
    return {
        connect_flag(), key_flag(), {"--timeout", &timeout_s, "S", "Give up on a request after this (default: 10)"}};
  }

  void talk(const std::function<void(const Ask&)>& use) const {
    if (timeout_s <= 0 || timeout_s > 86400) throw InputError("--timeout", "it is out of range", "give 0.001 to 86400");
    with_keys([&](const Keys& keys) {
      ControlClient client(endpoint, keys);
      use([&](const v1::Request& request) {
        v1::Reply reply = client.ask(request, std::chrono::milliseconds(static_cast<std::int64_t>(1000 * timeout_s)));
        if (reply.outcome() == v1::OUTCOME_OK) return reply;
        const std::string& error = reply.error();
        if (reply.outcome() == v1::OUTCOME_INVALID || reply.outcome() == v1::OUTCOME_FORBIDDEN)
          throw InputError(endpoint, error, "nothing was changed");
        throw std::runtime_error(endpoint + ": " + error);
      });
    });
  }
};

}  // namespace cairn
