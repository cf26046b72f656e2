#include "tools/cli/remote_robot.hpp"

#include <fmt/core.h>

#include "daemon/link/security.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {

Flag RobotAddress::connect_flag() {
  return {"--connect", &endpoint, "ENDPOINT",
          fmt::format("The control socket of cairnd or of a relay (default: {})", kDefaultIpcControlEndpoint)};
}

Flag RobotAddress::key_flag() {
  return {"--key", &key_file, "FILE", "Your file from 'cairn keygen', for an endpoint on another machine"};
}

void RobotAddress::with_keys(const std::function<void(const Keys&)>& use) const {
  try {
    use(read_client_keys(key_file));
  } catch (const std::invalid_argument& error) {
    throw InputError("--connect", error.what(), "write ipc://PATH or tcp://HOST:PORT");
  } catch (const KeyRefused& error) {
    throw InputError(endpoint, error.what(),
                     "for another machine, pass --key with a file that 'cairn keygen' made for this robot");
  }
}

std::vector<Flag> RemoteRobot::flags() {
  return {connect_flag(), key_flag(), {"--timeout", &timeout_s, "S", "Give up on a request after this (default: 10)"}};
}

void RemoteRobot::talk(const std::function<void(const Ask&)>& use) const {
  if (timeout_s <= 0 || timeout_s > 86400) throw InputError("--timeout", "it is out of range", "give 0.001 to 86400");
  with_keys([&](const Keys& keys) {
    ControlClient client(endpoint, keys);
    use([&](const v1::Request& request) {
      v1::Reply reply = client.ask(request, std::chrono::milliseconds(static_cast<std::int64_t>(1000 * timeout_s)));
      if (reply.outcome() == v1::OUTCOME_OK) return reply;
      const std::string error = printable(reply.error());
      if (reply.outcome() == v1::OUTCOME_INVALID || reply.outcome() == v1::OUTCOME_FORBIDDEN)
        throw InputError(endpoint, error, "nothing was changed");
      throw std::runtime_error(endpoint + ": " + error);
    });
  });
}

}  // namespace cairn
