#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "cairn/keys.hpp"
#include "daemon/channels/counter.hpp"
#include "daemon/link/endpoint.hpp"

namespace cairn {

/// Who may connect from beyond this machine.
struct Security {
  Keys keys{};  ///< The server's. Without them there can be no remote endpoint, unless:
  bool allows_unencrypted = false;
  bool is_loopback_remote = false;  ///< For the end of a tunnel, or a machine with other users.

  /// A remote endpoint needs keys, and keeps to the bandwidth.
  [[nodiscard]] bool is_remote(std::string_view endpoint) const;
};

/// Each gives no keys for an empty path, and throws `InputError`.
Keys read_server_keys(const std::filesystem::path& file);
Keys read_client_keys(const std::filesystem::path& file);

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

  /// Of the sender of `part`, which came through an authenticator.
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
