#pragma once

#include <functional>
#include <span>

#include "daemon/link/datagram_session.hpp"
#include "daemon/link/datagrams.hpp"

namespace cairn {

/// Serves in datagrams the followers that have asked for it over an encrypted control socket. Without the ticket from
/// there, a peer is sent nothing but ENet's own greeting.
class DatagramServer {
 public:
  struct Holder {
    std::string key;  ///< See `Authenticator::key_of`.
    TopicSet topics;
    std::size_t robot = 0;
    Seal seal;
    Instant heard_at;
    std::optional<DatagramPort::PeerId> peer{};
    std::optional<DatagramSession> session{};
  };

  /// On the port of the first of these TCP endpoints, from the first ticket on.
  explicit DatagramServer(std::vector<std::string> endpoints) : endpoints_(std::move(endpoints)) {}

  /// Empty if there is no port for it.
  std::optional<v1::DatagramTicket> admit(const std::string& key, const TopicSet& topics, std::size_t robot,
                                          Instant now);

  /// Takes what has come, and forgets those that are silent or whose keys are no longer `listed`. Returns whether any
  /// was heard.
  bool receive(Instant now, const std::function<bool(const std::string&)>& is_listed);

  /// Returns the bytes that it sent.
  std::size_t feed(std::span<const MessageCache> caches, Instant now, double bytes_per_s);
  void finish(std::span<const MessageCache> caches);

  [[nodiscard]] const std::map<std::uint32_t, Holder>& holders() const { return holders_; }
  /// Or -1.
  [[nodiscard]] int descriptor() const { return port_ ? port_->descriptor() : -1; }

 private:
  bool take(const DatagramPort::Received& received, Instant now);
  std::size_t send(Holder& holder, const v1::Parcel& parcel);

  std::vector<std::string> endpoints_;
  std::unique_ptr<DatagramPort> port_;
  bool has_warned_ = false;
  std::map<std::uint32_t, Holder> holders_;  ///< By the id of the ticket.
};

}  // namespace cairn
