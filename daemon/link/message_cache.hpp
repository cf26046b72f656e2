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
constexpr std::size_t kGroundTopic = any_topic_index("ground");

/// Its messages are tiles: each replaces only the one with its key.
constexpr bool is_tiled(std::size_t topic) { return topic == kMapTopic || topic == kGroundTopic; }

/// A message that is ready to send, and is shared by all who are sent it.
struct EncodedMessage {
  EncodedMessage(const AnyMessage& message, Instant made, std::size_t of_robot = 0)
      : topic(message.index()),
        bytes(std::visit([](const auto& body) { return body.SerializeAsString(); }, message)),
        made_at(made),
        robot(of_robot) {
    cursor.set_mission_id(header_of(message).mission_id());
    cursor.set_instance(header_of(message).instance());
    if (const auto* body = std::get_if<v1::MapTile>(&message)) {
      tile = {body->map_id(), body->x(), body->y()};
      cursor.set_version(body->version());
    } else if (const auto* ground = std::get_if<v1::Ground>(&message)) {
      tile = {static_cast<std::int32_t>(ground->submap()), ground->has_pose() ? 1 : 0, 0};
      cursor.set_version(ground->version());
    } else if (const auto* status = std::get_if<v1::Status>(&message)) {
      robot_name = status->robot();
    }
  }

  std::size_t topic;  ///< In `kAllTopics`.
  std::string bytes;
  Instant made_at;
  std::size_t robot;                   ///< Among those of a relay.
  std::string robot_name;              ///< If it is a status.
  std::array<std::int32_t, 3> tile{};  ///< Its key.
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
      tiles_ = {};
    }
    heard_at_ = std::max(heard_at_, encoded->made_at);
    if (is_tiled(encoded->topic)) {
      auto& [versions, by_version] = tiles_[encoded->topic];
      by_version.erase(std::exchange(versions[encoded->tile], encoded->cursor.version()));
      by_version[encoded->cursor.version()] = encoded;
    } else {
      newest_[encoded->topic] = encoded;
      serials_[encoded->topic] = ++puts_;
    }
  }

  /// Null if there is none. Not for tiles.
  [[nodiscard]] const SharedMessage& newest(std::size_t topic) const { return newest_[topic]; }

  /// Which `put` brought that, counting from 1.
  [[nodiscard]] std::uint64_t serial(std::size_t topic) const { return serials_[topic]; }

  /// The next that a client lacks, or null.
  [[nodiscard]] SharedMessage tile_after(const v1::MapCursor& have, std::size_t topic = kMapTopic) const {
    const auto& tiles = tiles_[topic].by_version;
    const auto next = tiles.upper_bound(is_current(have) ? have.version() : 0);
    return next == tiles.end() ? nullptr : next->second;
  }

  [[nodiscard]] std::size_t tiles_after(const v1::MapCursor& have) const {
    const auto& tiles = tiles_[kMapTopic].by_version;
    return static_cast<std::size_t>(
        std::distance(tiles.upper_bound(is_current(have) ? have.version() : 0), tiles.end()));
  }

  /// Whether it names the mission and the daemon that the cache is of.
  [[nodiscard]] bool is_current(const v1::MapCursor& cursor) const {
    return cursor.instance() == origin_.instance() && cursor.mission_id() == origin_.mission_id();
  }

  [[nodiscard]] const v1::MapCursor& origin() const { return origin_; }

  /// Since the newest message was made.
  [[nodiscard]] Duration silence(Instant now) const { return now - heard_at_; }

  std::size_t tiles_to_come = 0;  ///< At a relay: those that it still lacks itself.

 private:
  struct Tiles {
    std::map<std::array<std::int32_t, 3>, std::uint64_t> versions;
    std::map<std::uint64_t, SharedMessage> by_version;
  };

  v1::MapCursor origin_;
  std::array<SharedMessage, kAllTopics.size()> newest_;
  std::array<std::uint64_t, kAllTopics.size()> serials_{};
  std::uint64_t puts_ = 0;
  std::array<Tiles, kAllTopics.size()> tiles_;
  Instant heard_at_ = Clock::now() - std::chrono::hours(24);
};

}  // namespace cairn
