#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/link/endpoint.hpp"
#include "daemon/link/security.hpp"

namespace cairn {

/// A ZeroMQ PUB socket that never blocks, and knows what is subscribed to. For one thread at a time.
class PublishSocket {
 public:
  /// Remote endpoints need a `authenticator`. Throws `InputError` for an endpoint that is malformed or in use. It
  /// replaces neither a live socket nor a file.
  explicit PublishSocket(const std::vector<std::string>& endpoints, Authenticator* authenticator = nullptr,
                         int queued_messages = kQueuedMessages, const char* setting = "--publish");
  PublishSocket(const PublishSocket&) = delete;
  PublishSocket& operator=(const PublishSocket&) = delete;
  ~PublishSocket();

  /// A subscriber that is `queued_messages` behind misses it, and no other does.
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

/// One connection to a control socket.
struct Peer {
  std::string routing_id;
  bool is_remote = false;
  bool wants_delimiter = false;  ///< It is a REQ socket.
  std::string key{};             ///< See `Authenticator::key_of`.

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

  /// It is dropped if the peer is far behind. False if that has gone.
  bool send(const Peer& peer, std::string_view topic, std::string_view payload);

  [[nodiscard]] void* handle() const;

  /// As bound.
  [[nodiscard]] const std::vector<std::string>& endpoints() const { return endpoints_; }

 private:
  std::unique_ptr<zmq::socket_t> socket_;
  bool is_remote_;
  std::vector<std::string> endpoints_;
};

/// The ZeroMQ SUB socket to which the robot's controller, or its source of frames, connects. For one thread at a time.
class InputSocket {
 public:
  /// A sender of a longer part is cut off.
  static constexpr int kMostPartBytes = 1024;
  static constexpr int kMostFrameBytes = 32 << 20;

  struct Message {
    std::string topic;  ///< Empty unless it had two parts.
    std::string payload;
  };

  /// Throws `InputError`, as `Authenticator::bind` does. A remote sender needs a key for control.
  InputSocket(const std::string& endpoint, const Security& security, bool takes_frames = false);
  InputSocket(const InputSocket&) = delete;
  InputSocket& operator=(const InputSocket&) = delete;
  ~InputSocket();

  /// Until this is called, senders drop what they have, so nothing stale piles up.
  void subscribe();

  /// Does not wait. Call it a few times a second, also while nothing comes.
  std::optional<Message> receive();

  /// From any thread.
  void report(PipelineStatistics& statistics) const;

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
