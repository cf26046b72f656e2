#pragma once

#include <fmt/core.h>
#include <functional>

#include "cairn/control_client.hpp"
#include "cairn/topics.hpp"
#include "daemon/link/link_server.hpp"
#include "daemon/program/command_line.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {

/// All but `ground`, which costs the robot work.
inline std::vector<std::string> or_all(const std::vector<std::string>& topics) {
  return topics.empty() ? std::vector<std::string>(kAllTopics.begin(), kAllTopics.begin() + any_topic_index("ground"))
                        : topics;
}

/// Where a subcommand finds the robot, or a relay.
struct RobotAddress {
  std::string endpoint = kDefaultIpcControlEndpoint;
  std::filesystem::path key_file{};
  std::string robot{};

  Flag robot_flag() {
    return {"--robot", &robot, "NAME", "Of those behind a relay, or its number (default: the first)"};
  }

  Flag connect_flag() {
    return {"--connect", &endpoint, "ENDPOINT",
            fmt::format("The control socket of cairnd or of a relay (default: {})", kDefaultIpcControlEndpoint)};
  }

  Flag key_flag() {
    return {"--key", &key_file, "FILE", "Your file from 'cairn keygen', for an endpoint on another machine"};
  }

  void with_keys(const std::function<void(const Keys&)>& use) const {
    explain([&] { use(read_client_keys(key_file)); });
  }

  /// Turns a malformed endpoint and a refused key into an `InputError`.
  void explain(const std::function<void()>& work) const {
    try {
      work();
    } catch (const std::invalid_argument& error) {
      throw InputError("--connect", error.what(), "write ipc://PATH or tcp://HOST:PORT");
    } catch (const KeyRefused& error) {
      throw InputError(endpoint, error.what(),
                       "for another machine, pass --key with a file that 'cairn keygen' made for this robot");
    }
  }
};

/// Several of those, each given by a `--connect`.
struct RobotAddresses {
  std::vector<std::string> endpoints;
  std::vector<std::filesystem::path> key_files;
  bool keeps_to_tcp = false;

  Flag tcp_flag() { return {"--tcp", &keeps_to_tcp, "", "Use no datagrams"}; }

  Flag key_flag() {
    return {"--key", &key_files, "FILE",
            "Your file from 'cairn keygen', for another machine: one for all, or one for each"};
  }

  [[nodiscard]] std::vector<RobotAddress> each() const {
    if (endpoints.size() > kMostRobots) throw InputError("--connect", "it is given over 8 times", "run a second relay");
    std::vector<RobotAddress> addresses(std::max<std::size_t>(endpoints.size(), 1));
    if (key_files.size() > 1 && key_files.size() != addresses.size())
      throw InputError("--key", "there are not as many as of --connect", "give one for all, or one for each in order");
    for (std::size_t at = 0; at < addresses.size(); ++at) {
      if (!endpoints.empty()) addresses[at].endpoint = endpoints[at];
      if (!key_files.empty()) addresses[at].key_file = key_files[std::min(at, key_files.size() - 1)];
      if (std::ranges::count(endpoints, addresses[at].endpoint) > 1)
        throw InputError("--connect", addresses[at].endpoint + " is given twice", "leave one out");
    }
    return addresses;
  }
};

/// `reply`, if that is "OK". Throws `InputError` if the request is at fault.
inline v1::Reply or_throw(v1::Reply reply, const std::string& source) {
  if (reply.outcome() == v1::OUTCOME_OK) return reply;
  if (reply.outcome() == v1::OUTCOME_INVALID || reply.outcome() == v1::OUTCOME_FORBIDDEN)
    throw InputError(source, reply.error(), "nothing was changed");
  throw std::runtime_error(source + ": " + reply.error());
}

/// Sends a request, and returns its reply, likewise.
using Ask = std::function<v1::Reply(const v1::Request&)>;

/// The same, for subcommands that send a few requests and end.
struct RemoteRobot : RobotAddress {
  double timeout_s = 10;

  std::vector<Flag> flags() {
    return {connect_flag(),
            key_flag(),
            robot_flag(),
            {"--timeout", &timeout_s, "S", "Give up on a request after this (default: 10)"}};
  }

  void talk(const std::function<void(const Ask&)>& use) const {
    if (timeout_s <= 0 || timeout_s > 86400) throw InputError("--timeout", "it is out of range", "give 0.001 to 86400");
    with_keys([&](const Keys& keys) {
      ControlClient client(endpoint, keys);
      use([&](v1::Request request) {
        request.set_robot(robot);
        return or_throw(client.ask(request, std::chrono::milliseconds(static_cast<std::int64_t>(1000 * timeout_s))),
                        endpoint);
      });
    });
  }
};

}  // namespace cairn
