#include "cairn/connection.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>
#include <zmq.hpp>

#include "cairn/errors.hpp"

namespace cairn {
namespace {

/// Short queues, so that a reader who fell behind soon gets fresh poses again.
constexpr int kQueuedMessages = 64;
constexpr int kKernelBufferBytes = 32 << 10;
/// A sender of anything larger is disconnected.
constexpr std::int64_t kMaxMessageBytes = 16 << 20;
/// TCP's own retries grow to a minute apart, and would miss the return of a radio.
constexpr int kConnectTimeoutMs = 2500;
constexpr const char* kEventsEndpoint = "inproc://events";

}  // namespace

struct Connection::Sockets {
  explicit Sockets(zmq::socket_type type) : socket(context, type) {
    socket.set(zmq::sockopt::linger, 0);
    zmq_socket_monitor(socket.handle(), kEventsEndpoint,
                       ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH |
                           ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL);
    events.set(zmq::sockopt::rcvhwm, 0);  // ZeroMQ's thread would wait for room.
    events.connect(kEventsEndpoint);
  }
  Sockets(const Sockets&) = delete;
  Sockets& operator=(const Sockets&) = delete;
  ~Sockets() { zmq_socket_monitor(socket.handle(), nullptr, 0); }  // Or it would wait for a reader.

  zmq::context_t context;
  zmq::socket_t socket;
  zmq::socket_t events{context, zmq::socket_type::pair};
};

Connection::Connection(std::string endpoint, Keys keys, std::vector<std::string> subscriptions)
    : endpoint_(std::move(endpoint)), keys_(std::move(keys)), subscriptions_(std::move(subscriptions)) {
  reopen();
}

Connection::Connection(Connection&&) noexcept = default;
Connection& Connection::operator=(Connection&&) noexcept = default;
Connection::~Connection() = default;

void Connection::reopen() {
  sockets_ = std::make_unique<Sockets>(subscriptions_.empty() ? zmq::socket_type::dealer : zmq::socket_type::sub);
  zmq::socket_t& socket = sockets_->socket;
  socket.set(zmq::sockopt::rcvhwm, kQueuedMessages);
  socket.set(zmq::sockopt::rcvbuf, kKernelBufferBytes);
  socket.set(zmq::sockopt::maxmsgsize, kMaxMessageBytes);
  socket.set(zmq::sockopt::ipv6, endpoint_.starts_with("tcp://["));
  socket.set(zmq::sockopt::connect_timeout, kConnectTimeoutMs);
  // Not ZeroMQ's own heartbeats, which abort the process when the receive queue is full.
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, 5);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, 2);
  for (const std::string& topic : subscriptions_) socket.set(zmq::sockopt::subscribe, topic);
  try {
    if (!keys_.secret.empty()) {
      socket.set(zmq::sockopt::curve_serverkey, keys_.server);
      socket.set(zmq::sockopt::curve_publickey, public_key_of(keys_.secret));
      socket.set(zmq::sockopt::curve_secretkey, keys_.secret);
    }
    socket.connect(endpoint_);
  } catch (const zmq::error_t& error) {
    throw std::invalid_argument("cannot connect to '" + endpoint_ + "': " + error.what());
  }
}

void Connection::send(std::string_view topic, std::string_view payload) {
  const auto send_part = [&](std::string_view part, int flags) {
    while (zmq_send(sockets_->socket.handle(), part.data(), part.size(), flags | ZMQ_DONTWAIT) < 0) {
      if (zmq_errno() != EINTR) return false;
    }
    return true;
  };
  if (send_part(topic, ZMQ_SNDMORE)) send_part(payload, 0);
}

void Connection::read_event() {
  zmq::message_t body;
  zmq::message_t address;
  std::uint16_t event = 0;
  std::uint32_t detail = 0;
  if (!sockets_->events.recv(body) || !sockets_->events.recv(address)) return;
  std::memcpy(&event, body.data(), sizeof(event));
  std::memcpy(&detail, body.data<char>() + sizeof(event), sizeof(detail));
  was_hung_up_on_ = event != ZMQ_EVENT_HANDSHAKE_SUCCEEDED;
  if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) throw KeyRefused("this key is not on the robot's list");
  if (event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL && detail == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH) {
    throw KeyRefused(keys_.secret.empty() ? "a key is needed there" : "no key is taken there");
  }
}

std::optional<Connection::Received> Connection::receive(Clock::time_point deadline) {
  std::array<zmq_pollitem_t, 2> items{
      {{sockets_->socket.handle(), 0, ZMQ_POLLIN, 0}, {sockets_->events.handle(), 0, ZMQ_POLLIN, 0}}};
  while ((items[0].revents & ZMQ_POLLIN) == 0) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
    const auto wait_ms = static_cast<long>(std::clamp<std::int64_t>(left.count(), 0, INT32_MAX));
    if (zmq_poll(items.data(), items.size(), wait_ms) <= 0) return std::nullopt;
    if ((items[1].revents & ZMQ_POLLIN) != 0) read_event();
  }
  std::vector<std::string> parts;
  for (bool has_more = true; has_more;) {
    zmq::message_t part;
    if (zmq_msg_recv(part.handle(), sockets_->socket.handle(), ZMQ_DONTWAIT) < 0) {
      if (zmq_errno() == EINTR) continue;
      return std::nullopt;
    }
    if (parts.size() < 3) parts.push_back(part.to_string());
    has_more = part.more();
  }
  return parts.size() == 2 ? Received{std::move(parts[0]), std::move(parts[1])} : Received{};
}

Connection::Clock::time_point deadline_after(std::chrono::milliseconds timeout) {
  return Connection::Clock::now() + std::min(timeout, std::chrono::milliseconds(INT32_MAX));
}

}  // namespace cairn
