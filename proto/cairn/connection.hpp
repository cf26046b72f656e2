#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cairn/keys.hpp"

namespace cairn {

/// The socket of a `Subscriber`, a `Follower` or a `ControlClient`. It connects in the background.
class Connection {
 public:
  using Clock = std::chrono::steady_clock;

  struct Received {
    std::string topic;  ///< Empty unless it had two parts.
    std::string payload;
  };

  /// With `subscriptions` it is a SUB socket, and otherwise a DEALER.
  /// Throws `std::invalid_argument` for a malformed endpoint or key.
  Connection(std::string endpoint, Keys keys, std::vector<std::string> subscriptions = {});
  Connection(Connection&&) noexcept;
  Connection& operator=(Connection&&) noexcept;
  ~Connection();

  /// Drops all that is on the way and connects anew, which also ends TCP's ever longer waits after an outage.
  void reopen();

  /// Does not wait. What there is no room for is dropped.
  void send(std::string_view topic, std::string_view payload);

  /// Empty at the deadline, or if a signal interrupted the wait. Throws `KeyRefused`.
  std::optional<Received> receive(Clock::time_point deadline);

  [[nodiscard]] const std::string& endpoint() const { return endpoint_; }

  /// Whether the other end hung up in the last handshake, as it does if the client has another robot's key.
  [[nodiscard]] bool was_hung_up_on() const { return was_hung_up_on_; }

 private:
  struct Sockets;

  void read_event();

  std::string endpoint_;
  Keys keys_;
  std::vector<std::string> subscriptions_;
  std::unique_ptr<Sockets> sockets_;
  bool was_hung_up_on_ = false;
};

/// The time `timeout` from now, without overflow.
Connection::Clock::time_point deadline_after(std::chrono::milliseconds timeout);

}  // namespace cairn
