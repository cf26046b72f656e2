#include "cairn/subscriber.hpp"

#include <algorithm>
#include <stdexcept>
#include <zmq_addon.hpp>

namespace cairn {
namespace {

/// Short queues, so that a reader who fell behind soon gets fresh poses again.
constexpr int kQueuedMessages = 64;
constexpr int kKernelBufferBytes = 32 << 10;
/// A sender of anything larger is disconnected.
constexpr std::int64_t kMaxMessageBytes = 16 << 20;

}  // namespace

struct Subscriber::Connection {
  zmq::context_t context;
  zmq::socket_t socket{context, zmq::socket_type::sub};
};

Subscriber::Subscriber(const std::string& endpoint, const std::vector<std::string>& topics)
    : connection_(std::make_unique<Connection>()) {
  zmq::socket_t& socket = connection_->socket;
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::rcvhwm, kQueuedMessages);
  socket.set(zmq::sockopt::rcvbuf, kKernelBufferBytes);
  socket.set(zmq::sockopt::maxmsgsize, kMaxMessageBytes);
  socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
  // Not ZeroMQ's own heartbeats, which abort the process when the receive queue is full.
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  socket.set(zmq::sockopt::tcp_keepalive_idle, 5);
  socket.set(zmq::sockopt::tcp_keepalive_intvl, 2);
  for (const std::string& topic : topics) {
    if (std::find(kTopics.begin(), kTopics.end(), topic) == kTopics.end()) {
      throw std::invalid_argument("there is no topic '" + topic + "'");
    }
  }
  for (const std::string_view topic : kTopics) {
    if (topics.empty() || std::find(topics.begin(), topics.end(), topic) != topics.end()) {
      socket.set(zmq::sockopt::subscribe, topic);
    }
  }
  try {
    socket.connect(endpoint);
  } catch (const zmq::error_t& error) {
    throw std::invalid_argument("cannot connect to '" + endpoint + "': " + error.what());
  }
}

Subscriber::Subscriber(Subscriber&&) noexcept = default;
Subscriber& Subscriber::operator=(Subscriber&&) noexcept = default;
Subscriber::~Subscriber() = default;

std::optional<Message> Subscriber::receive(std::chrono::milliseconds timeout) {
  using std::chrono::milliseconds;
  const auto start = std::chrono::steady_clock::now();
  for (milliseconds left = timeout; left.count() >= 0;
       left = timeout - std::chrono::ceil<milliseconds>(std::chrono::steady_clock::now() - start)) {
    std::vector<zmq::message_t> parts;
    try {
      connection_->socket.set(zmq::sockopt::rcvtimeo,
                              static_cast<int>(std::min<std::int64_t>(left.count(), INT32_MAX)));
      if (!zmq::recv_multipart(connection_->socket, std::back_inserter(parts))) break;
    } catch (const zmq::error_t& error) {
      if (error.num() == EINTR) break;
      throw;
    }
    if (parts.size() == 2) {
      if (std::optional<Message> message = parse_message(parts[0].to_string_view(), parts[1].to_string_view()))
        return message;
    }
    ++malformed_;
  }
  return std::nullopt;
}

}  // namespace cairn
