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

  /// How its transport carries packets.
  struct Packets {
    bool may_split = true;   ///< A long message then goes in slices, between which poses pass.
    double longest_s = 0.1;  ///< That a pose waits behind a packet of something else.
    double most_bytes = 32 << 10;
    std::size_t overhead_bytes = kPacketOverheadBytes;
    /// Where a lost pose is not repeated, the next must come soon. For this rate, poses may take over half.
    double least_pose_hz = 0;
    double pose_shrink = 1;  ///< What is left of a pose's size on the wire.
  };

  struct Slice {
    SharedMessage encoded;
    std::size_t offset = 0;
    std::size_t size = 0;
  };

  Feed(const TopicSet& topics, const v1::Selection& held, const Packets& packets) : topics_(topics), packets_(packets) {
    lanes_[kMapTopic].have = held.have();
    lanes_[kGroundTopic].have = held.have_ground();
  }

  /// What to send now, as one packet. While the link `is_behind`, that is at most a pose and a status, and
  /// they come half as often.
  std::vector<Slice> take(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind);

  /// The same in two steps. Each adds to `slices`, and `spend` then counts their `bytes` against the bandwidth.
  void take_urgent(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind,
                   std::vector<Slice>& slices);
  void take_bulk(const MessageCache& cache, Instant now, double bytes_per_s, std::vector<Slice>& slices);
  void spend(std::size_t bytes, Instant now, double bytes_per_s);

  /// When the bandwidth next allows more than those.
  [[nodiscard]] Instant due() const { return due_; }

  [[nodiscard]] Instant pose_due() const { return lanes_[any_topic_index("pose")].due; }
  [[nodiscard]] bool carries(std::size_t topic) const { return topics_[topic]; }
  [[nodiscard]] std::size_t tiles_left(const MessageCache& cache) const;

  /// With an estimate for the packets' headers.
  static std::size_t cost_of(std::size_t bytes, std::size_t overhead_bytes = kPacketOverheadBytes);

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
  Packets packets_;
  std::array<Lane, kAllTopics.size()> lanes_;
  double virtual_time_ = 0;
  bool is_catching_up_ = false;
  Instant due_;
};

}  // namespace cairn
