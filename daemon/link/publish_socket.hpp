#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace cairn {

/// A ZeroMQ PUB socket that never blocks. For one thread at a time.
class PublishSocket {
 public:
  /// What is kept for each subscriber. One that is further behind misses new messages, and no other does.
  static constexpr int kQueuedMessages = 64;

  /// Throws `InputError` for an endpoint that is malformed or in use. It replaces neither a live socket nor a file.
  explicit PublishSocket(const std::vector<std::string>& endpoints);
  PublishSocket(const PublishSocket&) = delete;
  PublishSocket& operator=(const PublishSocket&) = delete;
  ~PublishSocket();

  void send(std::string_view topic, std::string_view payload);

  /// As bound, so with the port that was chosen for a "*".
  [[nodiscard]] const std::vector<std::string>& endpoints() const { return endpoints_; }

 private:
  struct Connection;

  void bind(const std::string& endpoint);

  std::unique_ptr<Connection> connection_;
  std::vector<std::string> endpoints_;
};

}  // namespace cairn
