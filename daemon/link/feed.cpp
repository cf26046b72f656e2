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

constexpr double kMostPoseShare = 0.55;
/// A pose's turn waits so long for the next to be made, rather than send one that is a frame old.
constexpr auto kWaitForPose = std::chrono::milliseconds(70);
constexpr double kLeastPacketBytes = 400;
constexpr std::size_t kSegmentBytes = 1350;
constexpr std::size_t kSegmentOverheadBytes = 52;
/// A piece's own fields, and so the least that is worth cutting.
constexpr std::size_t kSliceOverheadBytes = 24;
/// What a late wake-up may make up for.
constexpr auto kSavedUp = std::chrono::milliseconds(20);

/// A map that is further behind than this, as after an outage, has so many times its weight.
constexpr auto kLongestMapLag = std::chrono::seconds(15);
constexpr double kCatchingUp = 8;

std::size_t bytes_of(const std::vector<Feed::Slice>& slices) {
  std::size_t bytes = 0;
  for (const Feed::Slice& slice : slices) bytes += slice.size + kSliceOverheadBytes;
  return bytes;
}

}  // namespace

std::size_t Feed::cost_of(std::size_t bytes, std::size_t overhead_bytes) {
  return bytes + overhead_bytes + bytes / kSegmentBytes * kSegmentOverheadBytes;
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

void Feed::take_urgent(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind,
                       std::vector<Slice>& slices) {
  for (const auto& [topic, share] : kUrgent) {
    if (now < lanes_[topic].due || !has_work(cache, topic)) continue;
    const bool is_pose = topic == kUrgent[0].topic;
    const bool is_fresh = cache.newest(topic)->made_at >= lanes_[topic].due;
    if (is_pose && !is_fresh && now < lanes_[topic].due + kWaitForPose) continue;
    const auto size = static_cast<double>(slices.emplace_back(cut(cache, topic, SIZE_MAX)).size);
    const double time_s =
        static_cast<double>(
            cost_of(static_cast<std::size_t>(size * (is_pose ? packets_.pose_shrink : 1)), packets_.overhead_bytes)) /
        bytes_per_s;
    const double own = is_pose ? std::clamp(time_s * packets_.least_pose_hz, share, kMostPoseShare) : share;
    lanes_[topic].due = (is_pose ? std::max(lanes_[topic].due, now - kWaitForPose) : now) +
                        duration_of_seconds(time_s / (is_behind ? own / 2 : own));
  }
}

void Feed::take_bulk(const MessageCache& cache, Instant now, double bytes_per_s, std::vector<Slice>& slices) {
  for (Lane& lane : lanes_) {
    if (lane.encoded && !cache.is_current(lane.encoded->cursor)) lane.encoded.reset();
  }
  const auto room =
      static_cast<std::size_t>(std::clamp(bytes_per_s * packets_.longest_s, kLeastPacketBytes, packets_.most_bytes));
  while (now >= due_ && bytes_of(slices) + 2 * kSliceOverheadBytes < room) {
    const Share* next = nullptr;
    const auto start_of = [&](const Share& share) { return std::max(lanes_[share.topic].finish, virtual_time_); };
    for (const Share& share : kBulk) {
      if (has_work(cache, share.topic) && (next == nullptr || start_of(share) < start_of(*next))) next = &share;
    }
    if (next == nullptr) break;
    const std::size_t most_bytes = packets_.may_split ? room - bytes_of(slices) - kSliceOverheadBytes : SIZE_MAX;
    const Slice& slice = slices.emplace_back(cut(cache, next->topic, most_bytes));
    if (next->topic == kMapTopic && now - slice.encoded->made_at > kLongestMapLag) is_catching_up_ = true;
    is_catching_up_ &=
        has_work(cache, kMapTopic) && (next->topic != kMapTopic || now - slice.encoded->made_at > kLongestMapLag / 3);
    virtual_time_ = start_of(*next);
    lanes_[next->topic].finish = virtual_time_ + static_cast<double>(slice.size) / next->part /
                                                     (next->topic == kMapTopic && is_catching_up_ ? kCatchingUp : 1);
  }
}

void Feed::spend(std::size_t bytes, Instant now, double bytes_per_s) {
  due_ = std::max(due_, now - kSavedUp) +
         duration_of_seconds(static_cast<double>(cost_of(bytes, packets_.overhead_bytes)) / bytes_per_s);
}

std::vector<Feed::Slice> Feed::take(const MessageCache& cache, Instant now, double bytes_per_s, bool is_behind) {
  std::vector<Slice> slices;
  take_urgent(cache, now, bytes_per_s, is_behind, slices);
  if (!is_behind) take_bulk(cache, now, bytes_per_s, slices);
  if (!slices.empty()) spend(bytes_of(slices), now, bytes_per_s);
  return slices;
}

std::size_t Feed::tiles_left(const MessageCache& cache) const {
  return topics_[kMapTopic]
             ? cache.tiles_to_come + cache.tiles_after(lanes_[kMapTopic].have) + (lanes_[kMapTopic].encoded ? 1 : 0)
             : 0;
}

}  // namespace cairn
