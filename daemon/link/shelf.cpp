#include "daemon/link/shelf.hpp"

#include <algorithm>
#include <utility>

namespace cairn {

Posting::Posting(const Message& message, Instant made)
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

void Shelf::put(const SharedPosting& posting) {
  if (!is_current(posting->cursor)) {
    origin_ = posting->cursor;
    newest_ = {};
    versions_.clear();
    tiles_.clear();
  }
  heard_at_ = std::max(heard_at_, posting->made_at);
  if (posting->topic == kMapTopic) {
    tiles_.erase(std::exchange(versions_[posting->tile], posting->cursor.version()));
    tiles_[posting->cursor.version()] = posting;
  } else {
    newest_[posting->topic] = posting;
    serials_[posting->topic] = ++puts_;
  }
}

SharedPosting Shelf::tile_after(const v1::MapCursor& have) const {
  const auto next = tiles_.upper_bound(is_current(have) ? have.version() : 0);
  return next == tiles_.end() ? nullptr : next->second;
}

std::size_t Shelf::tiles_after(const v1::MapCursor& have) const {
  if (!is_current(have)) return tiles_.size();
  return static_cast<std::size_t>(std::distance(tiles_.upper_bound(have.version()), tiles_.end()));
}

}  // namespace cairn
