#include "daemon/link/control_socket.hpp"

#include <zmq.hpp>

namespace cairn {

ControlSocket::ControlSocket(Authenticator& authenticator, const std::vector<std::string>& endpoints, bool is_remote)
    : socket_(std::make_unique<zmq::socket_t>(authenticator.context(), zmq::socket_type::router)),
      is_remote_(is_remote) {
  limit_serving_socket(*socket_, kMostPartBytes);
  for (const std::string& endpoint : endpoints)
    endpoints_.push_back(authenticator.bind(*socket_, endpoint, {.verb = "listen", .setting = "--control"}));
}

ControlSocket::~ControlSocket() = default;

void* ControlSocket::handle() const { return socket_->handle(); }

std::optional<ControlSocket::Received> ControlSocket::receive() {
  std::vector<zmq::message_t> parts = receive_parts(*socket_, 5);
  if (parts.size() < 2) return std::nullopt;
  Received received{.peer = {parts[0].to_string(), is_remote_, parts[1].empty(), Authenticator::may_control(parts[1])},
                    .topic = {},
                    .payload = {}};
  if (parts.size() == (received.peer.wants_delimiter ? 4 : 3)) {
    received.topic = parts.end()[-2].to_string();
    received.payload = parts.back().to_string();
  }
  return received;
}

void ControlSocket::send(const Peer& peer, std::string_view topic, std::string_view payload) {
  if (peer.wants_delimiter) return send_parts(*socket_, {peer.routing_id, "", topic, payload});
  send_parts(*socket_, {peer.routing_id, topic, payload});
}

}  // namespace cairn
