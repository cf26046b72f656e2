#include "daemon/link/endpoint.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <charconv>
#include <filesystem>
#include <zmq.hpp>

#include "daemon/mission/file_descriptor.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

constexpr std::string_view kIpc = "ipc://";
constexpr std::string_view kTcp = "tcp://";
constexpr const char* kEndpointForms = "write ipc://PATH or tcp://ADDRESS:PORT, with an address of this machine";

InputError in_use(const std::string& endpoint, const EndpointUse& use) {
  return {endpoint, "another process is " + use.verb + "ing there",
          "stop it, or choose another endpoint with " + use.setting};
}

/// ZeroMQ removes whatever is at an ipc path before it binds.
void require_free_path(const std::string& endpoint, const EndpointUse& use) {
  const std::string path = endpoint.substr(kIpc.size());
  std::error_code error;
  if (path.starts_with('@') || !std::filesystem::exists(path, error)) return;
  if (!std::filesystem::is_socket(path, error)) {
    throw InputError(endpoint, "there is a file at that path, and it is not a socket", "choose another path");
  }
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  path.copy(address.sun_path, sizeof(address.sun_path) - 1);
  const FileDescriptor probe(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  // Only a refusal shows that the socket's owner is gone.
  if (connect(probe.number(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0 ||
      errno != ECONNREFUSED) {
    throw in_use(endpoint, use);
  }
}

/// ZeroMQ would take port 70000 as 4464.
bool has_valid_port(std::string_view endpoint) {
  const std::string_view text = endpoint.substr(endpoint.rfind(':') + 1);
  std::uint16_t port = 0;
  const auto result = std::from_chars(text.data(), text.data() + text.size(), port);
  return text == "*" || (result.ec == std::errc() && result.ptr == text.data() + text.size());
}

bool is_local(std::string_view endpoint) {
  return endpoint.starts_with(kIpc) || endpoint.starts_with("tcp://127.") || endpoint.starts_with("tcp://[::1]");
}

}  // namespace

std::string bind_endpoint(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use) {
  if (endpoint.starts_with(kIpc) && endpoint.size() > kIpc.size()) {
    require_free_path(endpoint, use);
  } else if (!endpoint.starts_with(kTcp) || !has_valid_port(endpoint)) {
    throw InputError("'" + endpoint + "'", "it is not an endpoint", kEndpointForms);
  }
  try {
    socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
    socket.bind(endpoint);
  } catch (const zmq::error_t& error) {
    if (error.num() == EADDRINUSE) throw in_use(endpoint, use);
    throw InputError(
        endpoint, "cannot " + use.verb + " there: " + error.what(),
        endpoint.starts_with(kIpc) ? "use a short path in a folder that you can write to" : kEndpointForms);
  }
  std::string bound = endpoint.starts_with(kIpc) ? endpoint : socket.get(zmq::sockopt::last_endpoint);
  if (!is_local(bound)) log_warning(endpoint + " is open, unencrypted, to anyone who can reach it");
  return bound;
}

}  // namespace cairn
