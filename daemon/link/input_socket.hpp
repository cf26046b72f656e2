#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/link/security.hpp"

namespace cairn {

/// The ZeroMQ SUB socket to which the robot's controller connects. For one thread at a time.
class InputSocket {
 public:
  /// A sender of a longer part is cut off.
  static constexpr int kMostPartBytes = 1024;

  struct Message {
    std::string topic;  ///< Empty unless it had two parts.
    std::string payload;
  };

  /// Throws `InputError`, as `Authenticator::bind` does. A remote sender needs a key for control.
  InputSocket(const std::string& endpoint, const Security& security);
  InputSocket(const InputSocket&) = delete;
  InputSocket& operator=(const InputSocket&) = delete;
  ~InputSocket();

  /// Until this is called, senders drop what they have, so nothing stale piles up.
  void subscribe();

  /// Does not wait.
  std::optional<Message> receive();

  /// As bound.
  [[nodiscard]] const std::string& endpoint() const { return endpoint_; }

  friend void wait_for_input(InputSocket* socket, const std::vector<int>& descriptors,
                             std::chrono::milliseconds timeout);

 private:
  struct Connection;

  std::unique_ptr<Connection> connection_;
  std::string endpoint_;
};

/// Sleeps until `socket`, which may be null, or one of the `descriptors` has something. May return early.
void wait_for_input(InputSocket* socket, const std::vector<int>& descriptors, std::chrono::milliseconds timeout);

}  // namespace cairn
