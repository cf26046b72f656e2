#include "daemon/link/input_socket.hpp"

#include <zmq.hpp>

#include "daemon/link/endpoint.hpp"

namespace cairn {

struct InputSocket::Connection {
  zmq::context_t context;
  zmq::socket_t socket{context, zmq::socket_type::sub};
};

InputSocket::InputSocket(const std::string& endpoint) : connection_(std::make_unique<Connection>()) {
  zmq::socket_t& socket = connection_->socket;
  socket.set(zmq::sockopt::maxmsgsize, std::int64_t{kMostPartBytes});
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  endpoint_ = bind_endpoint(socket, endpoint, {.verb = "listen", .setting = "input.endpoint"});
}

InputSocket::~InputSocket() = default;

void InputSocket::subscribe() { connection_->socket.set(zmq::sockopt::subscribe, ""); }

std::optional<InputSocket::Message> InputSocket::receive() {
  std::vector<std::string> parts;
  for (bool has_more = true; has_more;) {
    zmq::message_t part;
    if (zmq_msg_recv(part.handle(), connection_->socket.handle(), ZMQ_DONTWAIT) < 0) {
      if (zmq_errno() == EINTR) continue;
      return std::nullopt;
    }
    if (parts.size() < 3) parts.push_back(part.to_string());
    has_more = part.more();
  }
  return parts.size() == 2 ? Message{parts[0], parts[1]} : Message{};
}

void wait_for_input(InputSocket* socket, const std::vector<int>& descriptors, std::chrono::milliseconds timeout) {
  std::vector<zmq_pollitem_t> items;
  if (socket != nullptr) items.push_back({socket->connection_->socket.handle(), 0, ZMQ_POLLIN, 0});
  for (const int descriptor : descriptors) items.push_back({nullptr, descriptor, ZMQ_POLLIN, 0});
  zmq_poll(items.data(), static_cast<int>(items.size()), static_cast<long>(timeout.count()));
}

}  // namespace cairn
