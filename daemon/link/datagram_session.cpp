#include "daemon/link/datagram_session.hpp"

#include <algorithm>

#include "daemon/link/session.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMostDatagramBytes = 1100;  ///< Of pieces, so that no tunnel on the way cuts a datagram.
constexpr std::uint64_t kWindow = 64;             ///< As many as an acknowledgement has bits for.
/// Repeats come on top of the bandwidth, as TCP's do, up to this.
constexpr double kWithRepeats = 1.25;
constexpr auto kDatagramQueue = 300ms;  ///< With a longer one, only poses and statuses follow,
constexpr auto kJammedQueue = 1500ms;   ///< and then only heartbeats.
constexpr auto kDatagramStall = 2s;
constexpr auto kDatagramHeartbeat = 400ms;
constexpr int kSide = 6;

constexpr int kTriangle = kSide * (kSide + 1) / 2;

/// Both covariances go in `map_covariance`, as upper triangles of floats, which makes a pose two fifths shorter.
void fold_covariances(v1::Piece& piece) {
  v1::Pose pose;
  if (!pose.ParseFromString(piece.data()) || pose.covariance_size() != kSide * kSide ||
      pose.map_covariance_size() != kSide * kSide)
    return;
  const v1::Pose whole = pose;
  pose.clear_covariance();
  pose.clear_map_covariance();
  for (int at = 0; at < kSide * kSide; ++at) {
    if (at % kSide < at / kSide) continue;
    pose.add_map_covariance(static_cast<float>(whole.covariance(at)));
    pose.add_map_covariance(whole.map_covariance(at));
  }
  piece.set_data(pose.SerializeAsString());
}

void unfold_covariances(v1::Piece& piece) {
  v1::Pose pose;
  if (piece.topic() != "pose" || !pose.ParseFromString(piece.data()) || pose.map_covariance_size() != 2 * kTriangle)
    return;
  const auto folded = pose.map_covariance();
  pose.clear_map_covariance();
  for (int at = 0; at < kSide * kSide; ++at) {
    const auto [row, column] = std::minmax({at / kSide, at % kSide});
    const int pair = row * kSide - row * (row + 1) / 2 + column;
    pose.add_covariance(folded[2 * pair]);
    pose.add_map_covariance(folded[2 * pair + 1]);
  }
  piece.set_data(pose.SerializeAsString());
}

}  // namespace

DatagramSession::DatagramSession(const TopicSet& topics, const v1::DatagramAck& first, Instant now)
    : feed_(topics, first.held(),
            {.longest_s = 0.13,
             .most_bytes = kMostDatagramBytes,
             .overhead_bytes = kOverheadBytes,
             .least_pose_hz = 7,
             .pose_shrink = 0.62}),
      follow_(first.follow()),
      start_(now),
      heard_at_(now) {}

bool DatagramSession::is_stalled(Instant now) const { return now - heard_at_ > kDatagramStall; }

void DatagramSession::number(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now) {
  Unacknowledged& kept = unacknowledged_[++numbers_] = {
      parcel_of(slices, cache, now, start_, round_trip_.value_or(Duration())), cache.origin()};
  kept.parcel.set_number(numbers_);
}

v1::Parcel DatagramSession::stamp(v1::Parcel parcel, const MessageCache& cache, Instant now) {
  const bool has_map_on_the_way = std::ranges::any_of(unacknowledged_, [](const auto& entry) {
    return std::ranges::count(entry.second.parcel.pieces(), "map", &v1::Piece::topic) > 0;
  });
  parcel.set_tiles_left(static_cast<std::uint32_t>(feed_.tiles_left(cache)) + (has_map_on_the_way ? 1 : 0));
  parcel.set_follow(follow_);
  parcel.set_serial(++serials_);
  sendings_.emplace_back(serials_, sent_at_ = now);
  if (sendings_.size() > 4096) sendings_.pop_front();
  return parcel;
}

void DatagramSession::send_numbered(const MessageCache& cache, Instant now, double bytes_per_s,
                                    std::vector<v1::Parcel>& parcels) {
  while (now >= busy_until_) {
    auto next =
        std::ranges::find_if(unacknowledged_, [](const auto& entry) { return entry.second.parcel.serial() == 0; });
    if (next == unacknowledged_.end()) {
      std::vector<Feed::Slice> slices;
      if (queue_ < kDatagramQueue &&
          (unacknowledged_.empty() || numbers_ + 4 < unacknowledged_.begin()->first + kWindow))
        feed_.take_bulk(cache, now, bytes_per_s, slices);
      if (slices.empty()) return;
      number(slices, cache, now);
      next = std::prev(unacknowledged_.end());
      feed_.spend(next->second.parcel.ByteSizeLong(), now, bytes_per_s);
    }
    v1::Parcel& parcel = next->second.parcel;
    parcels.push_back(parcel = stamp(parcel, cache, now));
    busy_until_ =
        std::max(busy_until_, now - 10ms) +
        duration_of_seconds(static_cast<double>(parcel.ByteSizeLong() + kOverheadBytes) / (kWithRepeats * bytes_per_s));
  }
}

std::vector<v1::Parcel> DatagramSession::step(const MessageCache& cache, Instant now, double bytes_per_s) {
  std::vector<v1::Parcel> parcels;
  if (is_stalled(now)) return parcels;
  std::vector<Feed::Slice> urgent;
  if (queue_ < kJammedQueue) feed_.take_urgent(cache, now, bytes_per_s, queue_ >= kDatagramQueue, urgent);
  // A pose must not overtake what is left of an earlier mission.
  const bool is_in_step = unacknowledged_.empty() || cache.is_current(unacknowledged_.begin()->second.origin);
  for (const auto& [encoded, offset, size] : urgent) {
    std::size_t bytes = size;
    if (encoded->topic != any_topic_index("pose")) {
      for (std::size_t at = 0; at < size && unacknowledged_.size() < kWindow; at += kMostDatagramBytes)
        number({{encoded, at, std::min(size - at, kMostDatagramBytes)}}, cache, now);
    } else if (is_in_step) {
      v1::Parcel parcel = parcel_of({{encoded, offset, size}}, cache, now, start_, round_trip_.value_or(Duration()));
      fold_covariances(*parcel.mutable_pieces(0));
      bytes = parcels.emplace_back(stamp(std::move(parcel), cache, now)).ByteSizeLong();
      busy_until_ = std::max(busy_until_, now) +
                    duration_of_seconds(static_cast<double>(bytes + kOverheadBytes) / (kWithRepeats * bytes_per_s));
    }
    feed_.spend(bytes, now, bytes_per_s);
  }
  if (queue_ < kJammedQueue)
    send_numbered(cache, now, queue_ < kDatagramQueue ? bytes_per_s : bytes_per_s / 4, parcels);
  if (now >= sent_at_ + kDatagramHeartbeat)
    parcels.push_back(stamp(parcel_of({}, cache, now, start_, round_trip_.value_or(Duration())), cache, now));
  return parcels;
}

v1::Parcel DatagramSession::farewell(const MessageCache& cache, Instant now) {
  std::vector<Feed::Slice> slices;
  if (const SharedMessage& status = cache.newest(any_topic_index("status")); status && feed_.carries(status->topic))
    slices.push_back({status, 0, status->bytes.size()});
  return stamp(parcel_of(slices, cache, now, start_, round_trip_.value_or(Duration())), cache, now);
}

void DatagramSession::acknowledge(const v1::DatagramAck& ack, Instant now) {
  heard_at_ = now;
  std::erase_if(unacknowledged_, [&](const auto& entry) {
    const std::uint64_t after = entry.first - ack.number() - 1;
    return entry.first <= ack.number() || (after < kWindow && (ack.later() >> after & 1U) != 0);
  });
  for (auto& [number, kept] : unacknowledged_) {
    if (kept.parcel.serial() < ack.serial()) kept.parcel.clear_serial();
  }
  for (; !sendings_.empty() && sendings_.front().first <= ack.serial(); sendings_.pop_front()) {
    if (sendings_.front().first != ack.serial()) continue;
    const Duration taken =
        std::max(now - sendings_.front().second - std::chrono::milliseconds(ack.since_ms()), Duration());
    round_trip_ = std::min(round_trip_.value_or(taken), taken);
    queue_ = taken - *round_trip_;
  }
}

std::vector<v1::Parcel> DatagramReceiver::take(v1::Parcel parcel, Instant now) {
  std::vector<v1::Parcel> readable;
  if (parcel.follow() != follow_ || parcel.serial() <= serial_) return readable;
  serial_ = parcel.serial();
  came_at_ = now;
  const std::uint32_t tiles_left = parcel.tiles_left();
  if (parcel.sent_ms() >= news_.sent_ms()) (news_ = parcel).clear_pieces();
  news_.set_tiles_left(tiles_left);
  if (parcel.number() == 0) {
    for (v1::Piece& piece : *parcel.mutable_pieces()) unfold_covariances(piece);
    readable.push_back(std::move(parcel));
  } else if (parcel.number() > number_ && parcel.number() <= number_ + kWindow) {
    early_[parcel.number()] = std::move(parcel);
  }
  for (; !early_.empty() && early_.begin()->first == number_ + 1; ++number_)
    readable.push_back(std::move(early_.extract(early_.begin()).mapped()));
  readable.push_back(news_);
  return readable;
}

v1::DatagramAck DatagramReceiver::ack(Instant now) const {
  v1::DatagramAck ack;
  ack.set_follow(follow_);
  ack.set_number(number_);
  for (const auto& [number, parcel] : early_) ack.set_later(ack.later() | std::uint64_t{1} << (number - number_ - 1));
  ack.set_serial(serial_);
  if (has_begun()) ack.set_since_ms(wire_ms(now - came_at_));
  return ack;
}

}  // namespace cairn
