#pragma once

#include <array>
#include <map>
#include <memory>
#include <string>

#include "cairn/topics.hpp"
#include "cairn/v1/control.pb.h"
#include "daemon/channels/clock.hpp"

namespace cairn {

constexpr std::size_t kMapTopic = topic_index("map");

/// A message that is ready to send, and is shared by all who are sent it.
struct EncodedMessage {
  EncodedMessage(const Message& message, Instant made);

  std::size_t topic;  ///< In `kTopics`.
  std::string bytes;
  Instant made_at;
  std::array<std::int32_t, 3> tile{};  ///< Its map, x and y.
  v1::MapCursor cursor;                ///< Its mission and daemon; and for a tile, its version.
};

using SharedMessage = std::shared_ptr<const EncodedMessage>;

/// All that a client needs to be up to date: the newest message of each topic, and the newest version of each tile.
class MessageCache {
 public:
  /// Tiles must come in order of version. One of another mission or daemon clears the cache.
  void put(const SharedMessage& encoded);

  /// Null if there is none. Not for the map.
  [[nodiscard]] const SharedMessage& newest(std::size_t topic) const { return newest_[topic]; }

  /// Which `put` brought that, counting from 1.
  [[nodiscard]] std::uint64_t serial(std::size_t topic) const { return serials_[topic]; }

  /// The next that a client lacks, or null.
  [[nodiscard]] SharedMessage tile_after(const v1::MapCursor& have) const;
  [[nodiscard]] std::size_t tiles_after(const v1::MapCursor& have) const;

  /// Whether it names the mission and the daemon that the cache is of.
  [[nodiscard]] bool is_current(const v1::MapCursor& cursor) const {
    return cursor.instance() == origin_.instance() && cursor.mission_id() == origin_.mission_id();
  }

  [[nodiscard]] const v1::MapCursor& origin() const { return origin_; }

  /// Since the newest message was made.
  [[nodiscard]] Duration silence(Instant now) const { return now - heard_at_; }

 private:
  v1::MapCursor origin_;
  std::array<SharedMessage, kTopics.size()> newest_;
  std::array<std::uint64_t, kTopics.size()> serials_{};
  std::uint64_t puts_ = 0;
  std::map<std::array<std::int32_t, 3>, std::uint64_t> versions_;
  std::map<std::uint64_t, SharedMessage> tiles_;  ///< By version.
  Instant heard_at_ = Clock::now() - std::chrono::hours(24);
};

}  // namespace cairn
