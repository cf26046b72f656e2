#pragma once

#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "daemon/link/shelf.hpp"

namespace cairn {

/// All that the console's pages show. For any thread.
class Board {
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

  void put(const Message& message, Instant made_at);
  void set(State state);

  /// The state and what is new since `cursor`, as `Updates` in the page's `wire.ts`. A page starts with an empty
  /// cursor, and then passes the one that it was last given.
  [[nodiscard]] std::string updates_json(const std::string& cursor) const;

  /// A copy, which shares the messages.
  [[nodiscard]] Shelf shelf() const;

 private:
  mutable std::mutex mutex_;
  Shelf shelf_;
  State state_;
  /// Changes whenever the shelf is cleared, and differs from that of an earlier console.
  std::uint64_t epoch_ = std::random_device()() + std::uint64_t{1};
};

Message message_of(const Posting& posting);

}  // namespace cairn
