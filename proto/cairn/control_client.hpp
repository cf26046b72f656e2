#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "cairn/connection.hpp"
#include "cairn/endpoints.hpp"
#include "cairn/errors.hpp"
#include "cairn/v1/control.pb.h"

namespace cairn {

/// Sends requests to the control socket of `cairnd` or of a relay. For one thread at a time.
class ControlClient {
 public:
  /// Throws `std::invalid_argument` for a malformed endpoint or key.
  explicit ControlClient(const std::string& endpoint = kDefaultIpcControlEndpoint, const Keys& keys = {});

  /// Sends it again, on a new connection, until there is a reply that is not "busy": every request is safe to
  /// repeat. Look at the reply's `outcome`. Throws `NoReply` and `KeyRefused`.
  v1::Reply ask(v1::Request request, std::chrono::milliseconds timeout = std::chrono::seconds(30));

 private:
  std::optional<v1::Reply> await(std::uint64_t id, Connection::Clock::time_point deadline);

  Connection connection_;
  std::uint64_t last_id_ = 0;
};

/// A random id for a new marker.
std::string new_marker_id();

}  // namespace cairn
