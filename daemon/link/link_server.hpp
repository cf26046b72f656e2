#pragma once

#include <sys/eventfd.h>
#include <atomic>
#include <map>
#include <optional>

#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/link/datagram_server.hpp"
#include "daemon/link/session.hpp"
#include "daemon/link/sockets.hpp"
#include "daemon/store/file_descriptor.hpp"

namespace cairn {

/// A command from a client that may give it.
struct OperatorCommand {
  Peer peer;
  v1::Request request;
  std::string by{};  ///< Who gave it, for people.
  std::size_t robot = 0;
};

struct Answer {
  Peer peer;
  v1::Reply reply;
  std::size_t robot = 0;
};

constexpr std::size_t kMostRobots = 8;  ///< Behind one relay.

/// What passes to and from the link's thread. Each channel has one producer and one consumer.
struct LinkChannels {
  static constexpr std::size_t kCommandCapacity = 16;

  void wake_server() const { eventfd_write(wakeup.number(), 1); }

  /// From the publisher. Drops the newest, so a tile must wait for room.
  BoundedQueue<SharedMessage> outgoing{1024};
  /// To whoever carries them out. While it is full, clients are told "busy".
  BoundedQueue<OperatorCommand> commands{kCommandCapacity};
  Wakeup command_wakeup;
  /// Back. Drops the newest, and the client asks again.
  BoundedQueue<Answer> answers{4 * kCommandCapacity};
  struct OfRobot {
    /// What every command is answered with at once, unless it is "OK".
    std::atomic<v1::Outcome> command_bar = v1::OUTCOME_UNAVAILABLE;
    Counter tiles_to_come;  ///< See `MessageCache`.
  };
  std::array<OfRobot, kMostRobots> robots;
  FileDescriptor wakeup{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};

  Counter wants_images, wants_ground, followers, remote_bytes, requests_refused;  ///< By the link's thread.
  Counter operator_heard_ns;  ///< Likewise: when a remote client last sent anything, or 0.
};

struct LinkOptions {
  std::vector<std::string> publish_endpoints;
  std::vector<std::string> control_endpoints;
  double bandwidth_kbit = 96;  ///< For all remote clients together.
  Security security{};
  std::size_t robots = 1;

  [[nodiscard]] std::vector<std::string> only(const std::vector<std::string>& endpoints, bool remote) const;
};

/// Serves the control sockets and the remote subscribers from a cache of the newest messages.
class LinkServer {
 public:
  static constexpr std::size_t kMostFollowers = 64;
  /// Of each connection. Twice as many may come in a burst.
  static constexpr int kMostRequestsPerS = 20;

  /// Throws `InputError`, as `Authenticator::bind` does.
  LinkServer(const LinkOptions& options, LinkChannels& channels);

  /// Sleeps until there is something to do, for at most a fifth of a second, and does it.
  Instant step();

  /// Sends the last answers and the last status.
  void finish();

  // These are for any thread.
  [[nodiscard]] const std::vector<std::string>& remote_publish_endpoints() const { return remote_publish_.endpoints(); }
  [[nodiscard]] std::vector<std::string> control_endpoints() const;
  [[nodiscard]] std::uint64_t keys_refused() const { return authenticator_.refusals(); }
  void report(PipelineStatistics& statistics) const { authenticator_.report(statistics); }

 private:
  void wait();
  void take_channels();
  void take(const ControlSocket::Received& received, Instant now);
  bool is_within_rate(const Peer& peer, Instant now);
  /// Empty if it was passed on as a command.
  std::optional<v1::Reply> serve(const Peer& peer, const v1::Request& request, std::size_t robot, Instant now);
  [[nodiscard]] std::optional<std::size_t> robot_named(const std::string& name) const;
  v1::Reply snapshot(const Peer& peer, const MessageCache& cache, const TopicSet& topics, v1::MapCursor have,
                     Instant now);
  std::optional<v1::Reply> pass_on(const Peer& peer, const v1::Request& request, std::size_t robot);
  void reply_to(const Peer& peer, v1::Reply reply, std::size_t robot);
  [[nodiscard]] bool may_control(const Peer& peer) const;
  bool send(const Peer& peer, std::string_view topic, const std::string& payload);
  void note_operator(Instant now);
  void feed_clients(Instant now);
  void feed_subscribers(Instant now);

  LinkChannels& channels_;
  double bytes_per_s_;
  Authenticator authenticator_;
  PublishSocket remote_publish_;
  ControlSocket local_control_;
  ControlSocket remote_control_;
  DatagramServer datagrams_{remote_control_.endpoints()};
  std::vector<MessageCache> caches_;  ///< By robot. The subscribers get the first.
  std::map<Peer, Session> sessions_;
  std::map<Peer, Instant> request_clocks_;  ///< When each would have its whole burst again.
  std::optional<Feed> subscribers_feed_;
  double share_bytes_per_s_;  ///< Of each remote client.
  Instant snapshot_due_;
  Instant images_wanted_until_;
};

v1::Reply make_reply(v1::Outcome outcome, const std::string& error = {});

}  // namespace cairn
