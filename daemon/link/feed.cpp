#include "daemon/link/feed.hpp"

#include <algorithm>

namespace cairn {
namespace {

struct Share {
  std::size_t topic;
  double part;
};

/// Of the bandwidth, at most. At 96 kbit/s they give about six poses and one status a second.
constexpr std::array<Share, 2> kUrgent{{{any_topic_index("pose"), 0.35}, {any_topic_index("status"), 0.08}}};
/// Weights. Markers are few and wanted at once. An operator can do without the last five for longer.
constexpr std::array<Share, 9> kBulk{{{any_topic_index("markers"), 32},
                                      {kMapTopic, 8},
                                      {kGroundTopic, 8},
                                      {any_topic_index("image"), 6},
                                      {any_topic_index("trajectory"), 1},
                                      {any_topic_index("route"), 1},
                                      {any_topic_index("frontiers"), 0.5},
                                      {any_topic_index("obstacles"), 1},
                                      {any_topic_index("landmarks"), 1}}};
static_assert(kUrgent.size() + kBulk.size() == kAllTopics.size());

/// The longest that a pose waits behind a packet of something else.
constexpr double kPacketS = 0.1;
constexpr double kLeastPacketBytes = 400;
constexpr double kMostPacketBytes = 32 << 10;
constexpr std::size_t kSegmentBytes = 1350;
constexpr std::size_t kSegmentOverheadBytes = 52;
/// A piece's own fields, and so the least that is worth cutting.
constexpr std::size_t kSliceOverheadBytes = 24;
/// What a late wake-up may make up for.
constexpr auto kSavedUp = std::chrono::milliseconds(20);

}  // namespace

std::size_t Feed::cost_of(std::size_t bytes) {
  return bytes + kPacketOverheadBytes + bytes / kSegmentBytes * kSegmentOverheadBytes;
}

bool Feed::has_work(const MessageCache& cache, std::size_t topic) const {
  if (!topics_[topic]) return false;
  if (lanes_[topic].encoded) return true;
  if (is_tiled(topic)) return cache.tile_after(lanes_[topic].have, topic) != nullptr;
  return cache.newest(topic) && cache.serial(topic) != lanes_[topic].serial;
}

Feed::Slice Feed::cut(const MessageCache& cache, std::size_t topic, std::size_t most_bytes) {
  Lane& lane = lanes_[topic];
  if (!lane.encoded) {
    lane.encoded = is_tiled(topic) ? cache.tile_after(lane.have, topic) : cache.newest(topic);
    lane.offset = 0;
    lane.serial = cache.serial(topic);
    lane.have = lane.encoded->cursor;
  }
  Slice slice{lane.encoded, lane.offset, std::min(lane.encoded->bytes.size() - lane.offset, most_bytes)};
  lane.offset += slice.size;
  if (lane.offset == lane.encoded->bytes.size()) lane.encoded.reset();
  return slice;
}

std::vector<Feed::Slice> Feed::take(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind) {
  for (Lane& lane : lanes_) {
    if (lane.encoded && !cache.is_current(lane.encoded->cursor)) lane.encoded.reset();
  }
  std::vector<Slice> slices;
  std::size_t bytes = 0;
  const auto time_for = [&](std::size_t size) { return static_cast<double>(cost_of(size)) / bytes_per_s; };
  for (const auto& [topic, share] : kUrgent) {
    if (now < lanes_[topic].due || !has_work(cache, topic)) continue;
    const std::size_t size = slices.emplace_back(cut(cache, topic, SIZE_MAX)).size;
    lanes_[topic].due = now + duration_of_seconds(time_for(size) / (is_behind ? share / 2 : share));
    bytes += size + kSliceOverheadBytes;
  }

  const auto room = static_cast<std::size_t>(std::clamp(bytes_per_s * kPacketS, kLeastPacketBytes, kMostPacketBytes));
  while (now >= due_ && !is_behind && bytes + 2 * kSliceOverheadBytes < room) {
    const Share* next = nullptr;
    const auto start_of = [&](const Share& share) { return std::max(lanes_[share.topic].finish, virtual_time_); };
    for (const Share& share : kBulk) {
      if (has_work(cache, share.topic) && (next == nullptr || start_of(share) < start_of(*next))) next = &share;
    }
    if (next == nullptr) break;
    const std::size_t most_bytes = may_split_ ? room - bytes - kSliceOverheadBytes : SIZE_MAX;
    const std::size_t size = slices.emplace_back(cut(cache, next->topic, most_bytes)).size;
    virtual_time_ = start_of(*next);
    lanes_[next->topic].finish = virtual_time_ + static_cast<double>(size) / next->part;
    bytes += size + kSliceOverheadBytes;
  }
  if (!slices.empty()) due_ = std::max(due_, now - kSavedUp) + duration_of_seconds(time_for(bytes));
  return slices;
}

std::size_t Feed::tiles_left(const MessageCache& cache) const {
  return topics_[kMapTopic] ? cache.tiles_after(lanes_[kMapTopic].have) + (lanes_[kMapTopic].encoded ? 1 : 0) : 0;
}

}  // namespace cairn
