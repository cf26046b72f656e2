#pragma once

#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "daemon/link/message_cache.hpp"

namespace cairn {

/// All that the console's pages show of one robot, or of a stored mission. For any thread.
class ConsoleModel {
 public:
  struct State {
    std::string source;  ///< The endpoint, or the mission's folder.
    bool is_live = false;
    bool may_control = false;
    std::optional<Instant> heard_at{};
    std::uint32_t tiles_left = 0;
    std::string fault{};
    std::vector<std::string> exports{};  ///< The formats that can be had.
  };

  void put(const AnyMessage& message, Instant made_at);
  void set(State state);

  /// The state and what is new since `cursor`, as a JSON object. A page starts with an empty
  /// cursor, and then passes the one that it was last given.
  [[nodiscard]] std::string updates_json(const std::string& cursor) const;

  /// As its status gives it.
  [[nodiscard]] std::string name() const;

  /// A copy, which shares the messages.
  [[nodiscard]] MessageCache cache() const;

 private:
  mutable std::mutex mutex_;
  MessageCache cache_;
  State state_;
  /// Changes whenever the cache is cleared, and differs from that of an earlier console.
  std::uint64_t epoch_ = std::random_device()() + std::uint64_t{1};
};

AnyMessage message_of(const EncodedMessage& encoded);

/// An empty one if there is none.
template <typename Body>
Body newest(const MessageCache& cache) {
  const SharedMessage& encoded = cache.newest(AnyMessage(Body()).index());
  return encoded ? std::get<Body>(message_of(*encoded)) : Body();
}

std::string json_text(const std::string& text);

}  // namespace cairn
