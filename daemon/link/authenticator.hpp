#pragma once

#include <memory>
#include <string>

#include "daemon/channels/counter.hpp"
#include "daemon/link/endpoint.hpp"
#include "daemon/link/security.hpp"

namespace cairn {

/// A ZeroMQ context whose remote endpoints let in only the listed keys. It answers ZeroMQ's questions about them
/// (RFC 27, ZAP) on a thread of its own. It must outlive its sockets.
class Authenticator {
 public:
  enum class Use {
    kOperators,   ///< Any listed key. Its threads are never real-time ones, since strangers can keep them busy.
    kController,  ///< Only keys for control.
  };

  /// Throws `InputError` if `security` has keys and also allows for none.
  Authenticator(Security security, Use use);
  Authenticator(const Authenticator&) = delete;
  Authenticator& operator=(const Authenticator&) = delete;
  ~Authenticator();

  [[nodiscard]] zmq::context_t& context();

  /// As `bind_endpoint`. It also throws for a remote endpoint that would be open to all without leave.
  std::string bind(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use) const;

  /// Of the sender of `part`, which came through a authenticator.
  static bool may_control(zmq::message_t& part);

  [[nodiscard]] const Security& security() const { return security_; }
  [[nodiscard]] std::uint64_t refusals() const { return refusals_.value(); }

 private:
  struct Keeper;

  void answer();

  Security security_;
  Use use_;
  Counter refusals_;
  std::unique_ptr<Keeper> keeper_;
};

}  // namespace cairn
