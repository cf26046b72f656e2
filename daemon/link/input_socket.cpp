#include "daemon/link/input_socket.hpp"

#include <zmq.hpp>

#include "daemon/link/authenticator.hpp"

namespace cairn {

struct InputSocket::Connection {
  explicit Connection(const Security& security) : authenticator(security, Authenticator::Use::kController) {}

  Authenticator authenticator;
  zmq::socket_t socket{authenticator.context(), zmq::socket_type::sub};
};

InputSocket::InputSocket(const std::string& endpoint, const Security& security)
    : connection_(std::make_unique<Connection>(security)) {
  zmq::socket_t& socket = connection_->socket;
  socket.set(zmq::sockopt::maxmsgsize, std::int64_t{kMostPartBytes});
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  endpoint_ = connection_->authenticator.bind(socket, endpoint, {.verb = "listen", .setting = "input.endpoint"});
}

InputSocket::~InputSocket() = default;

void InputSocket::subscribe() { connection_->socket.set(zmq::sockopt::subscribe, ""); }

std::optional<InputSocket::Message> InputSocket::receive() {
  const std::vector<zmq::message_t> parts = receive_parts(connection_->socket, 3);
  if (parts.empty()) return std::nullopt;
  return parts.size() == 2 ? Message{parts[0].to_string(), parts[1].to_string()} : Message{};
}

void wait_for_input(InputSocket* socket, const std::vector<int>& descriptors, std::chrono::milliseconds timeout) {
  std::vector<zmq_pollitem_t> items;
  if (socket != nullptr) items.push_back({socket->connection_->socket.handle(), 0, ZMQ_POLLIN, 0});
  for (const int descriptor : descriptors) items.push_back({nullptr, descriptor, ZMQ_POLLIN, 0});
  zmq_poll(items.data(), static_cast<int>(items.size()), static_cast<long>(timeout.count()));
}

}  // namespace cairn
