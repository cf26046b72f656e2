#include "daemon/link/publish_socket.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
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

/// Small, since the kernel's default hides seconds of stale messages.
constexpr int kKernelBufferBytes = 32 << 10;
/// Subscribers send only greetings and topic names.
constexpr std::int64_t kMaxIncomingBytes = 4096;
/// Lets the last messages out, while a stalled subscriber delays the exit by no more than this.
constexpr int kLingerMs = 200;
/// A peer that has acknowledged nothing for this long is dropped.
constexpr int kRetransmitLimitMs = 15000;

InputError in_use(const std::string& endpoint) {
  return {endpoint, "another process is publishing there", "stop it, or choose another endpoint with --publish"};
}

/// ZeroMQ removes whatever is at an ipc path before it binds.
void require_free_path(const std::string& endpoint) {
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
    throw in_use(endpoint);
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

struct PublishSocket::Connection {
  zmq::context_t context;
  zmq::socket_t socket{context, zmq::socket_type::pub};
};

PublishSocket::PublishSocket(const std::vector<std::string>& endpoints) : connection_(std::make_unique<Connection>()) {
  zmq::socket_t& socket = connection_->socket;
  socket.set(zmq::sockopt::sndhwm, kQueuedMessages);
  socket.set(zmq::sockopt::sndbuf, kKernelBufferBytes);
  socket.set(zmq::sockopt::maxmsgsize, kMaxIncomingBytes);
  socket.set(zmq::sockopt::linger, kLingerMs);
  socket.set(zmq::sockopt::tcp_maxrt, kRetransmitLimitMs);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, 5);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, 2);
  for (const std::string& endpoint : endpoints) bind(endpoint);
}

PublishSocket::~PublishSocket() = default;

void PublishSocket::bind(const std::string& endpoint) {
  if (std::ranges::find(endpoints_, endpoint) != endpoints_.end()) {
    throw InputError(endpoint, "it is given twice", "keep one of them");
  }
  if (endpoint.starts_with(kIpc) && endpoint.size() > kIpc.size()) {
    require_free_path(endpoint);
  } else if (!endpoint.starts_with(kTcp) || !has_valid_port(endpoint)) {
    throw InputError("'" + endpoint + "'", "it is not an endpoint", kEndpointForms);
  }
  zmq::socket_t& socket = connection_->socket;
  try {
    socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
    socket.bind(endpoint);
  } catch (const zmq::error_t& error) {
    if (error.num() == EADDRINUSE) throw in_use(endpoint);
    throw InputError(
        endpoint, std::string("cannot publish there: ") + error.what(),
        endpoint.starts_with(kIpc) ? "use a short path in a folder that you can write to" : kEndpointForms);
  }
  endpoints_.push_back(endpoint.starts_with(kIpc) ? endpoint : socket.get(zmq::sockopt::last_endpoint));
  if (!is_local(endpoints_.back())) log_warning(endpoint + " is open, unencrypted, to anyone who can reach it");
}

void PublishSocket::send(std::string_view topic, std::string_view payload) {
  const auto send_part = [&](std::string_view part, int flags) {
    // PUB drops what a subscriber has no room for, so only a signal can make this fail.
    while (zmq_send(connection_->socket.handle(), part.data(), part.size(), flags | ZMQ_DONTWAIT) < 0) {
      if (zmq_errno() != EINTR) throw zmq::error_t();
    }
  };
  send_part(topic, ZMQ_SNDMORE);
  send_part(payload, 0);
}

}  // namespace cairn
