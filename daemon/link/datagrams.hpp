#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "cairn/v1/control.pb.h"
#include "daemon/channels/wakeup.hpp"

struct _ENetHost;  // NOLINT(bugprone-reserved-identifier, readability-identifier-naming): the library's.

namespace cairn {

/// Encrypts and authenticates the datagrams of one ticket, with libsodium's ChaCha20-Poly1305 (RFC 8439). The key came
/// through CURVE, and is used for nothing else. Each side counts its datagrams, which gives the nonces.
class Seal {
 public:
  /// With a random id and key.
  static v1::DatagramTicket new_ticket();
  /// Of the ticket that a datagram claims to be of.
  static std::uint32_t id_of(std::string_view datagram);

  Seal(v1::DatagramTicket ticket, bool is_server) : ticket_(std::move(ticket)), is_server_(is_server) {}

  [[nodiscard]] std::string close(std::string_view plain);
  /// Empty if it is damaged, forged or our own, or is no newer than one that has been opened.
  [[nodiscard]] std::optional<std::string> open(std::string_view datagram);

 private:
  v1::DatagramTicket ticket_;
  bool is_server_;
  std::uint64_t closed_ = 0;
  std::uint64_t opened_ = 0;
};

/// A UDP socket with its connections, by ENet. Nothing is sent twice or held back. For one thread at a time.
class DatagramPort {
 public:
  using PeerId = std::uint32_t;  ///< Of one connection.

  struct Received {
    PeerId peer = 0;
    std::string bytes;
  };

  /// On that IPv4 address, or on all if it is none. Null if the port cannot be had.
  static std::unique_ptr<DatagramPort> listen(const std::string& address, std::uint16_t port);
  /// Null if the name has no IPv4 address.
  static std::unique_ptr<DatagramPort> connect(const std::string& name, std::uint16_t port);

  explicit DatagramPort(_ENetHost* host) : host_(host) {}
  DatagramPort(const DatagramPort&) = delete;
  DatagramPort& operator=(const DatagramPort&) = delete;
  ~DatagramPort();

  /// Waits at most that long. It also keeps the connections up.
  std::optional<Received> receive(Duration timeout = {});
  void send(PeerId peer, std::string_view bytes);

  /// When each was made.
  [[nodiscard]] const std::map<PeerId, Instant>& peers() const { return peers_; }
  void drop(PeerId peer);

  [[nodiscard]] int descriptor() const;

 private:
  _ENetHost* host_;
  std::map<PeerId, Instant> peers_;
};

/// The host and the port of a TCP endpoint.
std::optional<std::pair<std::string, std::uint16_t>> tcp_address_of(const std::string& endpoint);

}  // namespace cairn
