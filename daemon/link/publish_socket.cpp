#include "daemon/link/publish_socket.hpp"

#include <algorithm>
#include <zmq.hpp>

#include "daemon/link/endpoint.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// Small, since the kernel's default hides seconds of stale messages.
constexpr int kKernelBufferBytes = 32 << 10;
/// Subscribers send only greetings and topic names.
constexpr std::int64_t kMaxIncomingBytes = 4096;
/// Lets the last messages out, while a stalled subscriber delays the exit by no more than this.
constexpr int kLingerMs = 200;
/// A peer that has acknowledged nothing for this long is dropped.
constexpr int kRetransmitLimitMs = 15000;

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
  endpoints_.push_back(bind_endpoint(connection_->socket, endpoint, {.verb = "publish", .setting = "--publish"}));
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
