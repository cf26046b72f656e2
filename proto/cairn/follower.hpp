#pragma once

#include <array>
#include <chrono>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "cairn/connection.hpp"
#include "cairn/endpoints.hpp"
#include "cairn/errors.hpp"
#include "cairn/topics.hpp"
#include "cairn/v1/control.pb.h"

namespace cairn {

struct Update {
  Message message;
  /// When the robot made it, on this machine's clock. It needs no common clock, and counts the waits on the way.
  Connection::Clock::time_point made_at;
  /// It is the first of a daemon or of a mission: drop all that came before.
  bool is_fresh_start = false;
};

/// The same, of any topic.
struct AnyUpdate {
  AnyMessage message;
  Connection::Clock::time_point made_at;
  bool is_fresh_start = false;
};

/// Follows the topics through the control socket, which is the way for a radio. It gets the newest of each topic as
/// fast as the link and the reader allow, and every tile that it lacks, also after an outage. For one thread at a time.
class Follower {
 public:
  using Clock = Connection::Clock;

  /// No `topics` means `kTopics`. One that an older daemon lacks is left out. Throws `std::invalid_argument` for an
  /// unknown topic or a malformed endpoint or key.
  explicit Follower(const std::string& endpoint = kDefaultIpcControlEndpoint,
                    const std::vector<std::string>& topics = {}, const Keys& keys = {});
  /// The same for one of the robots behind a relay: its name, or its number from 1.
  Follower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys, std::string robot);

  /// The next message, or none if none came in time. It also keeps the link up, so call it again and again.
  /// Throws `KeyRefused`.
  std::optional<AnyUpdate> receive_any(std::chrono::milliseconds timeout);
  /// The same, if all its topics are among `kTopics`.
  std::optional<Update> receive(std::chrono::milliseconds timeout);

  /// When the robot was last known to be alive, also behind a relay. Empty until then.
  [[nodiscard]] std::optional<Clock::time_point> heard_at() const { return heard_at_; }
  [[nodiscard]] std::uint32_t tiles_left() const { return tiles_left_; }
  [[nodiscard]] bool may_control() const { return may_control_; }

  /// How many are served at the endpoint.
  [[nodiscard]] std::uint32_t robots() const { return robots_; }

  /// Why it is not being served, if the other end has said so.
  [[nodiscard]] const std::string& refusal() const { return refusal_; }

 protected:
  // For a follower that also takes parcels by another way.

  Follower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys, std::string robot,
           bool wants_datagrams);

  void follow();
  /// Takes the next of a follow, of which it may be the first.
  void read(const v1::Parcel& parcel, bool is_first);
  [[nodiscard]] bool has_update() const { return !ready_.empty(); }
  [[nodiscard]] v1::Selection& selection() { return selection_; }
  [[nodiscard]] Connection& connection() { return connection_; }
  [[nodiscard]] std::optional<v1::DatagramTicket>& ticket() { return ticket_; }

 private:
  void take(const Connection::Received& received);
  void take(const v1::Piece& piece, Clock::time_point sent_at);

  Connection connection_;
  std::string robot_;
  std::uint32_t robots_ = 1;
  v1::Selection selection_;
  std::array<std::string, kAllTopics.size()> unfinished_;
  std::deque<AnyUpdate> ready_;
  std::uint64_t parcels_ = 0;
  Clock::time_point give_up_at_;
  Clock::time_point last_arrival_;
  Clock::time_point origin_;  ///< When a parcel with a `sent_ms` of 0 would have come, at the soonest.
  std::optional<Clock::time_point> heard_at_;
  std::uint32_t tiles_left_ = 0;
  bool may_control_ = false;
  std::string refusal_;
  std::optional<v1::DatagramTicket> ticket_;
};

}  // namespace cairn
