#include "daemon/link/message_cache.hpp"

#include <algorithm>
#include <utility>

namespace cairn {

EncodedMessage::EncodedMessage(const Message& message, Instant made)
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

void MessageCache::put(const SharedMessage& encoded) {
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

SharedMessage MessageCache::tile_after(const v1::MapCursor& have) const {
  const auto next = tiles_.upper_bound(is_current(have) ? have.version() : 0);
  return next == tiles_.end() ? nullptr : next->second;
}

std::size_t MessageCache::tiles_after(const v1::MapCursor& have) const {
  if (!is_current(have)) return tiles_.size();
  return static_cast<std::size_t>(std::distance(tiles_.upper_bound(have.version()), tiles_.end()));
}

}  // namespace cairn
