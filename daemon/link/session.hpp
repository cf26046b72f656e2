#pragma once

#include <deque>
#include <optional>

#include "daemon/link/feed.hpp"

namespace cairn {

/// One follower, as the server sees it. Its acknowledgements tell how long the oldest parcel has been on the way, and
/// so whether the link or the reader is behind. Nothing is then piled up for it.
class Session {
 public:
  Session(const TopicSet& topics, const v1::Selection& held, std::size_t robot, Instant now)
      : topics_(topics), robot_(robot), feed_(topics, held, {}), start_(now) {}

  /// The parcel to send now, if there is one.
  std::optional<v1::Parcel> step(const MessageCache& cache, Instant now, double bytes_per_s);

  /// The newest status, whatever the bandwidth: for when the server ends.
  v1::Parcel farewell(const MessageCache& cache, Instant now);

  void acknowledge(std::uint64_t number, Instant now);

  /// It is sent nothing, and so leaves its share of the bandwidth to the others.
  [[nodiscard]] bool is_stalled(Instant now) const;
  [[nodiscard]] bool is_gone(Instant now) const;
  [[nodiscard]] Instant due() const { return feed_.due(); }
  [[nodiscard]] const TopicSet& topics() const { return topics_; }
  [[nodiscard]] std::size_t robot() const { return robot_; }

 private:
  struct Unacknowledged {
    std::uint64_t number = 0;
    Instant sent_at;
    std::size_t bytes = 0;
  };

  [[nodiscard]] Duration oldest_wait(Instant now) const;
  [[nodiscard]] bool is_behind(Instant now) const;
  [[nodiscard]] double delivered_bytes_per_s(Instant now) const;
  v1::Parcel pack(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now);

  TopicSet topics_;
  std::size_t robot_;
  Feed feed_;
  Instant start_;
  Instant sent_at_;
  std::uint64_t parcels_ = 0;
  std::deque<Unacknowledged> on_the_way_;
  std::size_t bytes_on_the_way_ = 0;
  std::optional<Duration> round_trip_;  ///< The shortest.
  Instant acknowledged_at_;
  double delivered_bytes_per_s_ = 0;  ///< Lately, as of then.
};

/// With no number. `start` is that of the follow.
v1::Parcel parcel_of(const std::vector<Feed::Slice>& slices, const MessageCache& cache, Instant now, Instant start,
                     Duration round_trip);

/// Whole milliseconds, within the type's range.
std::uint32_t wire_ms(Duration duration);

}  // namespace cairn
