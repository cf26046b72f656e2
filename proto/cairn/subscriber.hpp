#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cairn/connection.hpp"
#include "cairn/endpoints.hpp"
#include "cairn/errors.hpp"
#include "cairn/topics.hpp"

namespace cairn {

/// Receives what `cairnd` publishes. It connects, and reconnects, in the background, so either may start first.
/// A subscriber that does not keep up misses messages; it never delays the daemon. For one thread at a time.
class Subscriber {
 public:
  /// No `topics` means `kTopics`. Throws `std::invalid_argument` for an unknown topic or a malformed endpoint or key.
  explicit Subscriber(const std::string& endpoint = kDefaultIpcEndpoint, const std::vector<std::string>& topics = {},
                      const Keys& keys = {});

  /// The next message. Empty if none came in time, or if a signal interrupted the wait. Throws `KeyRefused`.
  std::optional<AnyMessage> receive_any(std::chrono::milliseconds timeout);
  /// The same, if all its topics are among `kTopics`.
  std::optional<Message> receive(std::chrono::milliseconds timeout);

  /// Messages that were passed over because they were not a topic and a protobuf of its type.
  [[nodiscard]] std::uint64_t malformed() const { return malformed_; }

 private:
  Connection connection_;
  std::uint64_t malformed_ = 0;
};

}  // namespace cairn
