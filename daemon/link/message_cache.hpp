#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "cairn/topics.hpp"
#include "cairn/v1/control.pb.h"
#include "daemon/channels/wakeup.hpp"

namespace cairn {

constexpr std::size_t kMapTopic = any_topic_index("map");

/// A message that is ready to send, and is shared by all who are sent it.
struct EncodedMessage {
  EncodedMessage(const AnyMessage& message, Instant made)
      : topic(message.index()),
        bytes(std::visit([](const auto& body) { return body.SerializeAsString(); }, message)),
        made_at(made) {
    cursor.set_mission_id(header_of(message).mission_id());
    cursor.set_instance(header_of(message).instance());
    if (const auto* body = std::get_if<v1::MapTile>(&message)) {
      tile = {body->map_id(), body->x(), body->y()};
      cursor.set_version(body->version());
    }
  }

  std::size_t topic;  ///< In `kAllTopics`.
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
  void put(const SharedMessage& encoded) {
    if (!is_current(encoded->cursor)) {
      origin_ = encoded->cursor;
      newest_ = {};
      versions_.clear();
      tiles_.clear();
    }
    heard_at_ = std::max(heard_at_, encoded->made_at);
    if (encoded->topic == kMapTopic) {
      tiles_.erase(std::exchange(versions_[encoded->tile], encoded->cursor.version()));
      tiles_[encoded->cursor.version()] = encoded;
    } else {
      newest_[encoded->topic] = encoded;
      serials_[encoded->topic] = ++puts_;
    }
  }

  /// Null if there is none. Not for the map.
  [[nodiscard]] const SharedMessage& newest(std::size_t topic) const { return newest_[topic]; }

  /// Which `put` brought that, counting from 1.
  [[nodiscard]] std::uint64_t serial(std::size_t topic) const { return serials_[topic]; }

  /// The next that a client lacks, or null.
  [[nodiscard]] SharedMessage tile_after(const v1::MapCursor& have) const {
    const auto next = tiles_.upper_bound(is_current(have) ? have.version() : 0);
    return next == tiles_.end() ? nullptr : next->second;
  }

  [[nodiscard]] std::size_t tiles_after(const v1::MapCursor& have) const {
    if (!is_current(have)) return tiles_.size();
    return static_cast<std::size_t>(std::distance(tiles_.upper_bound(have.version()), tiles_.end()));
  }

  /// Whether it names the mission and the daemon that the cache is of.
  [[nodiscard]] bool is_current(const v1::MapCursor& cursor) const {
    return cursor.instance() == origin_.instance() && cursor.mission_id() == origin_.mission_id();
  }

  [[nodiscard]] const v1::MapCursor& origin() const { return origin_; }

  /// Since the newest message was made.
  [[nodiscard]] Duration silence(Instant now) const { return now - heard_at_; }

 private:
  v1::MapCursor origin_;
  std::array<SharedMessage, kAllTopics.size()> newest_;
  std::array<std::uint64_t, kAllTopics.size()> serials_{};
  std::uint64_t puts_ = 0;
  std::map<std::array<std::int32_t, 3>, std::uint64_t> versions_;
  std::map<std::uint64_t, SharedMessage> tiles_;  ///< By version.
  Instant heard_at_ = Clock::now() - std::chrono::hours(24);
};

}  // namespace cairn
