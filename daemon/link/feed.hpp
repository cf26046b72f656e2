#pragma once

#include <bitset>
#include <vector>

#include "daemon/link/message_cache.hpp"

namespace cairn {

using TopicSet = std::bitset<kAllTopics.size()>;

/// Chooses what one client is sent next, within a bandwidth. It queues nothing: each message is taken from the cache
/// when its turn has come, so it is the freshest. The pose goes first and then the status, each within its share. The
/// others divide the rest by weight, as in start-time fair queuing (Goyal, Vin and Cheng).
class Feed {
 public:
  /// What a packet's headers cost: IP, TCP, and ZeroMQ's with CURVE.
  static constexpr std::size_t kPacketOverheadBytes = 150;

  struct Slice {
    SharedMessage encoded;
    std::size_t offset = 0;
    std::size_t size = 0;
  };

  /// If it `may_split`, a long message goes in slices, between which poses pass.
  Feed(const TopicSet& topics, const v1::Selection& held, bool may_split) : topics_(topics), may_split_(may_split) {
    lanes_[kMapTopic].have = held.have();
    lanes_[kGroundTopic].have = held.have_ground();
  }

  /// What to send now, as one packet. While the link `is_behind`, that is at most a pose and a status, and
  /// they come half as often.
  std::vector<Slice> take(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind);

  /// When the bandwidth next allows more than those.
  [[nodiscard]] Instant due() const { return due_; }

  [[nodiscard]] std::size_t tiles_left(const MessageCache& cache) const;

  /// With an estimate for the packets' headers.
  static std::size_t cost_of(std::size_t bytes);

 private:
  struct Lane {
    SharedMessage encoded;  ///< Under way.
    std::size_t offset = 0;
    std::uint64_t serial = 0;  ///< Of the last that was begun.
    v1::MapCursor have;        ///< Likewise, for tiles.
    Instant due;               ///< For the pose and the status.
    double finish = 0;         ///< For the others, in bytes over weight.
  };

  [[nodiscard]] bool has_work(const MessageCache& cache, std::size_t topic) const;
  Slice cut(const MessageCache& cache, std::size_t topic, std::size_t most_bytes);

  TopicSet topics_;
  bool may_split_;
  std::array<Lane, kAllTopics.size()> lanes_;
  double virtual_time_ = 0;
  Instant due_;
};

}  // namespace cairn
