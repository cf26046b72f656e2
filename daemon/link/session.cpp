#include "daemon/link/session.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

using namespace std::chrono_literals;

/// How much longer than the shortest round trip a parcel may take before only poses and statuses follow it. It lets
/// TCP mend one loss without a pause, and bounds the queue of a radio that has faded.
constexpr auto kLongestQueue = 250ms;
/// Until then poses go on, since it is by later packets that TCP finds a loss soonest.
constexpr auto kStall = 1500ms;
constexpr double kDeliveryMemoryS = 2;
constexpr auto kGone = 15s;
constexpr auto kHeartbeat = 500ms;
/// Below what ZeroMQ keeps for a peer, so that no parcel is dropped.
constexpr std::size_t kMostParcelsOnTheWay = 32;
constexpr double kLeastBytesOnTheWay = 2000;
constexpr double kMostBytesOnTheWay = 128 << 10;

}  // namespace

std::uint32_t wire_ms(Duration duration) {
  return static_cast<std::uint32_t>(std::clamp<double>(to_milliseconds(duration), 0, UINT32_MAX));
}

Duration Session::oldest_wait(Instant now) const {
  return on_the_way_.empty() ? Duration() : now - on_the_way_.front().sent_at - round_trip_.value_or(Duration());
}

bool Session::is_stalled(Instant now) const { return oldest_wait(now) > kStall; }

bool Session::is_gone(Instant now) const { return oldest_wait(now) > kGone; }

double Session::delivered_bytes_per_s(Instant now) const {
  return delivered_bytes_per_s_ * std::exp(-to_milliseconds(now - acknowledged_at_) / 1000 / kDeliveryMemoryS);
}

bool Session::is_behind(Instant now) const {
  // By the time that a parcel is late, a faded link holds far more. So what it has lately carried is a limit too.
  const double carried =
      delivered_bytes_per_s(now) * to_milliseconds(round_trip_.value_or(Duration()) + kLongestQueue) / 1000;
  return oldest_wait(now) > kLongestQueue ||
         static_cast<double>(bytes_on_the_way_) > std::clamp(carried, kLeastBytesOnTheWay, kMostBytesOnTheWay);
}

std::optional<v1::Parcel> Session::step(const MessageCache& cache, Instant now, double bytes_per_s) {
  if (is_stalled(now) || on_the_way_.size() >= kMostParcelsOnTheWay) return std::nullopt;
  const std::vector<Feed::Slice> slices = feed_.take(cache, now, bytes_per_s, is_behind(now));
  if (slices.empty() && now < sent_at_ + kHeartbeat) return std::nullopt;
  return pack(slices, cache, now);
}

v1::Parcel Session::farewell(const MessageCache& cache, Instant now) {
  constexpr std::size_t kStatus = any_topic_index("status");
  const SharedMessage& status = cache.newest(kStatus);
  if (!status || !topics_[kStatus]) return pack({}, cache, now);
  return pack({{status, 0, status->bytes.size()}}, cache, now);
}

v1::Parcel parcel_of(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now, Instant start,
                     Duration round_trip) {
  v1::Parcel parcel;
  parcel.set_sent_ms(wire_ms(now - start));
  parcel.set_round_trip_ms(wire_ms(round_trip));
  parcel.set_silence_ms(wire_ms(cache.silence(now)));
  for (const auto& [encoded, offset, size] : slices) {
    v1::Piece& piece = *parcel.add_pieces();
    piece.set_topic(std::string(kAllTopics[encoded->topic]));
    piece.set_offset(static_cast<std::uint32_t>(offset));
    piece.set_data(encoded->bytes.substr(offset, size));
    piece.set_is_last(offset + size == encoded->bytes.size());
    piece.set_age_ms(wire_ms(now - encoded->made_at));
  }
  return parcel;
}

v1::Parcel Session::pack(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now) {
  v1::Parcel parcel = parcel_of(slices, cache, now, start_, round_trip_.value_or(Duration()));
  parcel.set_number(++parcels_);
  parcel.set_tiles_left(static_cast<std::uint32_t>(feed_.tiles_left(cache)));
  std::size_t bytes = 0;
  for (const Feed::Slice& slice : slices) bytes += slice.size;
  on_the_way_.push_back({parcels_, now, bytes});
  bytes_on_the_way_ += bytes;
  sent_at_ = now;
  return parcel;
}

void Session::acknowledge(std::uint64_t number, Instant now) {
  for (; !on_the_way_.empty() && on_the_way_.front().number <= number; on_the_way_.pop_front()) {
    const Duration taken = now - on_the_way_.front().sent_at;
    round_trip_ = std::min(round_trip_.value_or(taken), taken);
    bytes_on_the_way_ -= on_the_way_.front().bytes;
    delivered_bytes_per_s_ =
        delivered_bytes_per_s(now) + static_cast<double>(on_the_way_.front().bytes) / kDeliveryMemoryS;
    acknowledged_at_ = now;
  }
}

}  // namespace cairn
