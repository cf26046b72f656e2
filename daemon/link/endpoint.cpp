#include "daemon/link/endpoint.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <charconv>
#include <filesystem>
#include <zmq.hpp>

#include "daemon/store/file_descriptor.hpp"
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

}  // namespace

void require_endpoint_form(const std::string& endpoint) {
  if (endpoint.starts_with(kIpc) ? endpoint.size() == kIpc.size()
                                 : !endpoint.starts_with(kTcp) || !has_valid_port(endpoint))
    throw InputError("'" + endpoint + "'", "it is not an endpoint", kEndpointForms);
}

std::optional<std::string> bind_endpoint(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use) {
  require_endpoint_form(endpoint);
  if (endpoint.starts_with(kIpc)) require_free_path(endpoint, use);
  try {
    socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
    socket.bind(endpoint);
  } catch (const zmq::error_t& error) {
    if (error.num() == EADDRINUSE) throw in_use(endpoint, use);
    if (endpoint.starts_with(kTcp) && (error.num() == EADDRNOTAVAIL || error.num() == ENODEV)) return std::nullopt;
    throw InputError(
        endpoint, "cannot " + use.verb + " there: " + error.what(),
        endpoint.starts_with(kIpc) ? "use a short path in a folder that you can write to" : kEndpointForms);
  }
  if (!endpoint.starts_with(kIpc)) return socket.get(zmq::sockopt::last_endpoint);
  // To connect takes the right to write, which a group that may read is given.
  using std::filesystem::perms;
  std::error_code unnamed;
  const std::string path = endpoint.substr(kIpc.size());
  if (!path.starts_with('@') &&
      (std::filesystem::status(path, unnamed).permissions() & perms::group_read) != perms::none)
    std::filesystem::permissions(path, perms::group_write, std::filesystem::perm_options::add, unnamed);
  return endpoint;
}

void limit_serving_socket(zmq::socket_t& socket, int most_part_bytes) {
  // Small, since the kernel's default hides seconds of stale messages.
  constexpr int kKernelBufferBytes = 32 << 10;
  // Lets the last messages out, while a stalled peer delays the exit by no more than this.
  constexpr int kLingerMs = 200;
  // A peer that has acknowledged nothing for this long is dropped.
  constexpr int kRetransmitLimitMs = 15000;
  socket.set(zmq::sockopt::sndhwm, kQueuedMessages);
  socket.set(zmq::sockopt::rcvhwm, kQueuedMessages);
  socket.set(zmq::sockopt::sndbuf, kKernelBufferBytes);
  socket.set(zmq::sockopt::maxmsgsize, std::int64_t{most_part_bytes});
  socket.set(zmq::sockopt::linger, kLingerMs);
  socket.set(zmq::sockopt::tcp_maxrt, kRetransmitLimitMs);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, 5);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, 2);
}

bool send_parts(zmq::socket_t& socket, std::initializer_list<std::string_view> parts) {
  for (const std::string_view& part : parts) {
    const int flags = ZMQ_DONTWAIT | (&part + 1 == parts.end() ? 0 : ZMQ_SNDMORE);
    while (zmq_send(socket.handle(), part.data(), part.size(), flags) < 0) {
      if (zmq_errno() == EHOSTUNREACH || zmq_errno() == EAGAIN) return zmq_errno() == EAGAIN;
      if (zmq_errno() != EINTR) throw zmq::error_t();
    }
  }
  return true;
}

std::vector<zmq::message_t> receive_parts(zmq::socket_t& socket, std::size_t most_parts) {
  std::vector<zmq::message_t> parts;
  for (bool has_more = true; has_more;) {
    zmq::message_t part;
    if (zmq_msg_recv(part.handle(), socket.handle(), ZMQ_DONTWAIT) < 0) {
      if (zmq_errno() == EINTR) continue;
      return {};
    }
    has_more = part.more();
    if (parts.size() < most_parts) parts.push_back(std::move(part));
  }
  return parts;
}

}  // namespace cairn
