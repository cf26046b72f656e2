#include "daemon/link/sockets.hpp"

#include <algorithm>
#include <zmq.hpp>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// Subscribers send only greetings and topic names.
constexpr int kMostIncomingBytes = 4096;
constexpr int kMostSubscriptionsInAStep = 1024;
/// Far more than the topics' names have starts.
constexpr std::size_t kMostPrefixes = 256;

}  // namespace

struct PublishSocket::Connection {
  zmq::context_t context;  ///< Unless there is an authenticator.
  zmq::socket_t socket;
};

PublishSocket::PublishSocket(const std::vector<std::string>& endpoints, Authenticator* authenticator,
                             int queued_messages, const char* setting)
    : connection_(std::make_unique<Connection>()) {
  zmq::socket_t& socket = connection_->socket;
  socket =
      zmq::socket_t(authenticator == nullptr ? connection_->context : authenticator->context(), zmq::socket_type::xpub);
  socket.set(zmq::sockopt::xpub_verboser, true);
  limit_serving_socket(socket, kMostIncomingBytes);
  socket.set(zmq::sockopt::sndhwm, queued_messages);
  // Few are queued only where they are large, and a small buffer would take those in many steps.
  if (queued_messages < kQueuedMessages) socket.set(zmq::sockopt::sndbuf, -1);
  const EndpointUse use{.verb = "publish", .setting = setting};
  for (const std::string& endpoint : endpoints) {
    if (std::ranges::find(endpoints_, endpoint) != endpoints_.end())
      throw InputError(endpoint, "it is given twice", "keep one of them");
    endpoints_.push_back(authenticator == nullptr ? bind_endpoint(socket, endpoint, use).value_or("")
                                                  : authenticator->bind(socket, endpoint, use));
    if (endpoints_.back().empty()) throw InputError(endpoint, "this machine has no such address", "use 127.0.0.1");
  }
}

PublishSocket::~PublishSocket() = default;

void* PublishSocket::handle() const { return connection_->socket.handle(); }

void PublishSocket::send(std::string_view topic, std::string_view payload) {
  send_parts(connection_->socket, {topic, payload});
}

bool PublishSocket::take_subscriptions() {
  bool has_changed = false;
  for (int count = 0; count < kMostSubscriptionsInAStep; ++count) {
    const std::vector<zmq::message_t> parts = receive_parts(connection_->socket, 1);
    if (parts.empty()) break;
    const std::string_view notice = parts[0].to_string_view();  // 1 to subscribe or 0 to stop, then the prefix.
    if (!notice.starts_with('\0') && !notice.starts_with('\1')) continue;
    const std::string prefix(notice.substr(1));
    if (subscriptions_.size() >= kMostPrefixes && !subscriptions_.contains(prefix)) continue;
    if ((subscriptions_[prefix] += notice[0] == 1 ? 1 : -1) <= 0) subscriptions_.erase(prefix);
    has_changed = true;
  }
  return has_changed;
}

int PublishSocket::subscribers(std::string_view topic) const {
  int total = 0;
  for (const auto& [prefix, count] : subscriptions_) total += topic.starts_with(prefix) ? count : 0;
  return total;
}

ControlSocket::ControlSocket(Authenticator& authenticator, const std::vector<std::string>& endpoints, bool is_remote)
    : socket_(std::make_unique<zmq::socket_t>(authenticator.context(), zmq::socket_type::router)),
      is_remote_(is_remote) {
  limit_serving_socket(*socket_, kMostPartBytes);
  socket_->set(zmq::sockopt::router_mandatory, true);
  for (const std::string& endpoint : endpoints)
    endpoints_.push_back(authenticator.bind(*socket_, endpoint, {.verb = "listen", .setting = "--control"}));
}

ControlSocket::~ControlSocket() = default;

void* ControlSocket::handle() const { return socket_->handle(); }

std::optional<ControlSocket::Received> ControlSocket::receive() {
  std::vector<zmq::message_t> parts = receive_parts(*socket_, 5);
  if (parts.size() < 2) return std::nullopt;
  Received received{.peer = {parts[0].to_string(), is_remote_, parts[1].empty(), Authenticator::key_of(parts[1])},
                    .topic = {},
                    .payload = {}};
  if (parts.size() == (received.peer.wants_delimiter ? 4 : 3)) {
    received.topic = parts.end()[-2].to_string();
    received.payload = parts.back().to_string();
  }
  return received;
}

bool ControlSocket::send(const Peer& peer, std::string_view topic, std::string_view payload) {
  if (peer.wants_delimiter) return send_parts(*socket_, {peer.routing_id, "", topic, payload});
  return send_parts(*socket_, {peer.routing_id, topic, payload});
}

struct InputSocket::Connection {
  explicit Connection(const Security& security) : authenticator(security, Authenticator::Use::kController) {}

  Authenticator authenticator;
  zmq::socket_t socket{authenticator.context(), zmq::socket_type::sub};
};

InputSocket::InputSocket(const std::string& endpoint, const Security& security, bool takes_frames)
    : connection_(std::make_unique<Connection>(security)) {
  zmq::socket_t& socket = connection_->socket;
  socket.set(zmq::sockopt::maxmsgsize, std::int64_t{takes_frames ? kMostFrameBytes : kMostPartBytes});
  if (takes_frames) socket.set(zmq::sockopt::rcvhwm, 8);
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::tcp_keepalive, 1);
  endpoint_ = connection_->authenticator.bind(
      socket, endpoint, {.verb = "listen", .setting = takes_frames ? "input.frames_endpoint" : "input.endpoint"});
}

InputSocket::~InputSocket() = default;

void InputSocket::subscribe() { connection_->socket.set(zmq::sockopt::subscribe, ""); }

void InputSocket::report(PipelineStatistics& statistics) const { connection_->authenticator.report(statistics); }

std::optional<InputSocket::Message> InputSocket::receive() {
  connection_->authenticator.maintain();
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
