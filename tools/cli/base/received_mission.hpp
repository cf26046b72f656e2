#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "daemon/link/message_cache.hpp"
#include "daemon/store/stored_marker.hpp"

namespace cairn {

AnyMessage message_of(const EncodedMessage& encoded);

/// All that a base has been told of one robot's mission. Unlike a `MessageCache` it outlasts a restart of the daemon:
/// the tiles from before stay until that has sent its map again. A copy shares the messages.
class ReceivedMission {
 public:
  using Pictures = std::map<std::int32_t, std::shared_ptr<const MarkerPicture>>;

  /// One of another mission clears it.
  void put(const SharedMessage& encoded);

  /// Takes in what came of a command, as the topic `markers` may never get through.
  void acknowledge(const v1::Request& request, const v1::Reply& reply, Instant now);

  /// What the link says, while no message is waiting to be put.
  void settle(std::uint32_t tiles_left, std::optional<Instant> heard_at);

  /// Unless its marker has one.
  void add_picture(const MarkerPicture& picture) {
    pictures_.try_emplace(picture.number, std::make_shared<const MarkerPicture>(picture));
  }

  /// Those that were put after that serial, each with its own, oldest first.
  [[nodiscard]] std::vector<std::pair<std::uint64_t, SharedMessage>> since(std::uint64_t serial) const;

  /// An empty one if there is none.
  template <typename Body>
  [[nodiscard]] Body newest() const {
    const auto found = entries_.find({AnyMessage(Body()).index(), {}});
    return found == entries_.end() ? Body() : std::get<Body>(message_of(*found->second.second));
  }

  /// Those that show something.
  [[nodiscard]] std::vector<v1::MapTile> tiles() const;
  [[nodiscard]] const Pictures& pictures() const { return pictures_; }

  /// Empty until something has come.
  [[nodiscard]] const std::string& id() const { return origin_.mission_id(); }
  [[nodiscard]] std::uint32_t tiles_left() const { return tiles_left_; }
  [[nodiscard]] std::optional<Instant> heard_at() const { return heard_at_; }

  /// What it may lack, for people. Empty if nothing.
  [[nodiscard]] std::vector<std::string> gaps(Instant now) const;

 private:
  using Key = std::pair<std::size_t, std::array<std::int32_t, 3>>;

  void keep(const SharedMessage& encoded) { entries_[{encoded->topic, encoded->tile}] = {++serials_, encoded}; }
  void put_markers(v1::Markers markers, Instant made_at);

  v1::MapCursor origin_;
  std::map<Key, std::pair<std::uint64_t, SharedMessage>> entries_;
  std::uint64_t serials_ = 0;
  bool has_earlier_tiles_ = false;  ///< From before a restart.
  std::uint32_t tiles_left_ = 0;
  std::optional<Instant> heard_at_;
  std::deque<SharedMessage> images_;  ///< The last few.
  std::vector<std::pair<Instant, v1::Marker>> acknowledged_;
  Pictures pictures_;
};

/// By this machine's wall clock.
std::int64_t unix_ms_of(Instant instant);
Instant from_unix_ms(std::int64_t unix_ms);

}  // namespace cairn
