#pragma once

#include <deque>
#include <map>
#include <optional>

#include "daemon/link/feed.hpp"

namespace cairn {

/// One follow in datagrams, as the server sees it. A pose is sent once, as a newer one is better than a repeat. All
/// else is numbered, and is sent again as soon as a later datagram is known to have overtaken it (selective repeat).
/// Loss does not slow it, since a radio loses packets when it is idle too. A growing round trip does.
class DatagramSession {
 public:
  /// IP, UDP, ENet, the seal and the parcel's own fields.
  static constexpr std::size_t kOverheadBytes = 85;

  DatagramSession(const TopicSet& topics, const v1::DatagramAck& first, Instant now);

  /// What to send now.
  std::vector<v1::Parcel> step(const MessageCache& cache, Instant now, double bytes_per_s);
  /// The newest status, for when the server ends.
  v1::Parcel farewell(const MessageCache& cache, Instant now);

  void acknowledge(const v1::DatagramAck& ack, Instant now);

  [[nodiscard]] std::uint32_t follow() const { return follow_; }
  /// It is sent nothing.
  [[nodiscard]] bool is_stalled(Instant now) const;
  /// When it may next have something to send: a pose, a repeat, or anything else.
  [[nodiscard]] std::array<Instant, 3> dues() const { return {feed_.pose_due(), busy_until_, feed_.due()}; }

 private:
  struct Unacknowledged {
    v1::Parcel parcel;  ///< Its serial is 0 while it waits to be sent.
    v1::MapCursor origin;
  };

  void number(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now);
  v1::Parcel stamp(v1::Parcel parcel, const MessageCache& cache, Instant now);
  void send_numbered(const MessageCache& cache, Instant now, double bytes_per_s, std::vector<v1::Parcel>& parcels);

  Feed feed_;
  std::uint32_t follow_;
  Instant start_, heard_at_, sent_at_, busy_until_;
  std::uint64_t numbers_ = 0;
  std::uint32_t serials_ = 0;
  std::map<std::uint64_t, Unacknowledged> unacknowledged_;
  std::deque<std::pair<std::uint32_t, Instant>> sendings_;  ///< Since the newest that is known to have come.
  std::optional<Duration> round_trip_;                      ///< The shortest.
  Duration queue_{};                                        ///< How much longer the last one was.
};

/// The same, as the follower sees it.
class DatagramReceiver {
 public:
  /// Begins another follow.
  void restart() { *this = DatagramReceiver(follow_ + 1); }
  explicit DatagramReceiver(std::uint32_t follow = 1) : follow_(follow) {}

  /// Those that can be read now, in order. The last has the newest news of the link.
  std::vector<v1::Parcel> take(v1::Parcel parcel, Instant now);

  [[nodiscard]] v1::DatagramAck ack(Instant now) const;
  [[nodiscard]] bool has_begun() const { return serial_ > 0; }

 private:
  std::uint32_t follow_;
  std::uint32_t serial_ = 0;
  Instant came_at_;
  std::uint64_t number_ = 0;
  std::map<std::uint64_t, v1::Parcel> early_;
  v1::Parcel news_;  ///< The newest, without its pieces.
};

}  // namespace cairn
