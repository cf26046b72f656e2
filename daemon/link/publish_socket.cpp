#include "daemon/link/publish_socket.hpp"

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
  zmq::context_t context;  ///< Unless there is a authenticator.
  zmq::socket_t socket;
};

PublishSocket::PublishSocket(const std::vector<std::string>& endpoints, Authenticator* authenticator)
    : connection_(std::make_unique<Connection>()) {
  zmq::socket_t& socket = connection_->socket;
  socket =
      zmq::socket_t(authenticator == nullptr ? connection_->context : authenticator->context(), zmq::socket_type::xpub);
  socket.set(zmq::sockopt::xpub_verboser, true);
  limit_serving_socket(socket, kMostIncomingBytes);
  const EndpointUse use{.verb = "publish", .setting = "--publish"};
  for (const std::string& endpoint : endpoints) {
    if (std::ranges::find(endpoints_, endpoint) != endpoints_.end())
      throw InputError(endpoint, "it is given twice", "keep one of them");
    endpoints_.push_back(authenticator == nullptr ? bind_endpoint(socket, endpoint, use)
                                                  : authenticator->bind(socket, endpoint, use));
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

}  // namespace cairn
