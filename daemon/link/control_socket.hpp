#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/link/authenticator.hpp"

namespace cairn {

/// One connection to a control socket.
struct Peer {
  std::string routing_id;
  bool is_remote = false;
  bool wants_delimiter = false;  ///< It is a REQ socket.
  bool may_control = false;

  auto operator<=>(const Peer&) const = default;
};

/// A ZeroMQ ROUTER socket that never blocks, for either the local endpoints or the remote. For one thread at a time.
class ControlSocket {
 public:
  /// A sender of a longer part is cut off.
  static constexpr int kMostPartBytes = 4096;

  struct Received {
    Peer peer;
    std::string topic;  ///< Empty unless it had two parts.
    std::string payload;
  };

  /// Throws `InputError`, as `Authenticator::bind` does.
  ControlSocket(Authenticator& authenticator, const std::vector<std::string>& endpoints, bool is_remote);
  ControlSocket(const ControlSocket&) = delete;
  ControlSocket& operator=(const ControlSocket&) = delete;
  ~ControlSocket();

  std::optional<Received> receive();

  /// It is dropped if the peer has gone, or is far behind.
  void send(const Peer& peer, std::string_view topic, std::string_view payload);

  [[nodiscard]] void* handle() const;

  /// As bound.
  [[nodiscard]] const std::vector<std::string>& endpoints() const { return endpoints_; }

 private:
  std::unique_ptr<zmq::socket_t> socket_;
  bool is_remote_;
  std::vector<std::string> endpoints_;
};

}  // namespace cairn
