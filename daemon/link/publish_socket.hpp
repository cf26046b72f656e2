#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/link/authenticator.hpp"

namespace cairn {

/// A ZeroMQ PUB socket that never blocks, and knows what is subscribed to. For one thread at a time.
class PublishSocket {
 public:
  /// Remote endpoints need a `authenticator`. Throws `InputError` for an endpoint that is malformed or in use. It
  /// replaces neither a live socket nor a file.
  explicit PublishSocket(const std::vector<std::string>& endpoints, Authenticator* authenticator = nullptr);
  PublishSocket(const PublishSocket&) = delete;
  PublishSocket& operator=(const PublishSocket&) = delete;
  ~PublishSocket();

  /// A subscriber that is `kQueuedMessages` behind misses it, and no other does.
  void send(std::string_view topic, std::string_view payload);

  /// Brings `subscribers` up to date. Returns whether any came or went.
  bool take_subscriptions();
  [[nodiscard]] int subscribers(std::string_view topic) const;

  [[nodiscard]] void* handle() const;

  /// As bound, so with the port that was chosen for a "*".
  [[nodiscard]] const std::vector<std::string>& endpoints() const { return endpoints_; }

 private:
  struct Connection;

  std::unique_ptr<Connection> connection_;
  std::vector<std::string> endpoints_;
  std::map<std::string, int> subscriptions_;  ///< How many there are to each start of a topic's name.
};

}  // namespace cairn
