#pragma once

#include "cairn/follower.hpp"
#include "daemon/link/datagram_session.hpp"
#include "daemon/link/datagrams.hpp"

namespace cairn {

/// A follower that goes over to datagrams as soon as they get through, and tries TCP again whenever they stop.
class RadioFollower : private Follower {
 public:
  /// Only a TCP endpoint with keys has datagrams. Throws as `Follower` does.
  RadioFollower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys,
                const std::string& robot, bool wants_datagrams);

  std::optional<AnyUpdate> receive_any(std::chrono::milliseconds timeout);

  using Follower::heard_at;
  using Follower::may_control;
  using Follower::refusal;
  using Follower::robots;
  using Follower::tiles_left;

  /// Whether it has updates in hand, which `tiles_left` does not count.
  using Follower::has_update;

 private:
  void exchange(Duration wait);
  void take(const std::string& datagram, Instant now);

  std::string host_;
  std::uint16_t port_number_ = 0;
  std::optional<Seal> seal_;
  std::unique_ptr<DatagramPort> port_;
  DatagramReceiver receiver_;
  bool has_news_ = false;  ///< For the next acknowledgement.
  bool has_told_ = false;
  Instant ticket_at_, connected_at_, came_at_, acknowledged_at_;
};

}  // namespace cairn
