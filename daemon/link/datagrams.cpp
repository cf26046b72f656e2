#include "daemon/link/datagrams.hpp"

#include <enet/enet.h>
#include <fcntl.h>
#include <sodium.h>

#include <array>
#include <cstring>
#include <span>
#include <stdexcept>

#include "daemon/link/session.hpp"

namespace cairn {
namespace {

constexpr std::size_t kIdBytes = 4;
constexpr std::size_t kCountBytes = 6;
constexpr std::size_t kHeadBytes = kIdBytes + kCountBytes;
constexpr std::size_t kTagBytes = crypto_aead_chacha20poly1305_ietf_ABYTES;
constexpr std::size_t kMostConnections = 128;
constexpr std::size_t kMostEnetBytes = 16 << 10;
/// A connection outlasts an outage, so that nothing has to be agreed afterwards.
constexpr std::uint32_t kConnectionPatienceMs = 3'600'000;

const unsigned char* bytes_at(std::string_view text) { return reinterpret_cast<const unsigned char*>(text.data()); }
unsigned char* bytes_in(std::string& text) { return reinterpret_cast<unsigned char*>(text.data()); }

std::uint64_t little_endian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (std::size_t at = 0; at < bytes.size(); ++at) value |= std::uint64_t{bytes_at(bytes)[at]} << (8 * at);
  return value;
}

std::string little_endian(std::uint64_t value, std::size_t count) {
  std::string bytes;
  for (std::size_t at = 0; at < count; ++at) bytes += static_cast<char>(value >> (8 * at));
  return bytes;
}

std::string nonce_of(std::uint64_t count, bool is_from_server) {
  return little_endian(count, 8) + little_endian(is_from_server ? 1 : 0, 4);
}

std::unique_ptr<DatagramPort> make_port(ENetHost* host) {
  if (host == nullptr) return nullptr;
  host->checksum = enet_crc32;
  host->maximumPacketSize = kMostEnetBytes;
  host->maximumWaitingData = 4 * kMostEnetBytes;
  fcntl(host->socket, F_SETFD, FD_CLOEXEC);
  return std::make_unique<DatagramPort>(host);
}

ENetPeer* peer_of(ENetHost& host, DatagramPort::PeerId id) {
  for (ENetPeer& peer : std::span(host.peers, host.peerCount)) {
    if (peer.connectID == id && peer.state == ENET_PEER_STATE_CONNECTED) return &peer;
  }
  return nullptr;
}

}  // namespace

v1::DatagramTicket Seal::new_ticket() {
  if (sodium_init() < 0) throw std::runtime_error("there is no source of random numbers");
  std::string key(crypto_aead_chacha20poly1305_ietf_KEYBYTES, '\0');
  crypto_aead_chacha20poly1305_ietf_keygen(bytes_in(key));
  v1::DatagramTicket ticket;
  ticket.set_id(randombytes_random());
  ticket.set_key(key);
  return ticket;
}

std::uint32_t Seal::id_of(std::string_view datagram) {
  return static_cast<std::uint32_t>(little_endian(datagram.substr(0, kIdBytes)));
}

std::string Seal::close(std::string_view plain) {
  if (ticket_.key().size() != crypto_aead_chacha20poly1305_ietf_KEYBYTES) return {};
  std::string datagram = little_endian(ticket_.id(), kIdBytes) + little_endian(++closed_, kCountBytes);
  datagram.resize(kHeadBytes + plain.size() + kTagBytes);
  crypto_aead_chacha20poly1305_ietf_encrypt(bytes_in(datagram) + kHeadBytes, nullptr, bytes_at(plain), plain.size(),
                                            bytes_at(datagram), kHeadBytes, nullptr,
                                            bytes_at(nonce_of(closed_, is_server_)), bytes_at(ticket_.key()));
  return datagram;
}

std::optional<std::string> Seal::open(std::string_view datagram) {
  if (datagram.size() < kHeadBytes + kTagBytes || ticket_.key().size() != crypto_aead_chacha20poly1305_ietf_KEYBYTES)
    return std::nullopt;
  const std::uint64_t count = little_endian(datagram.substr(kIdBytes, kCountBytes));
  std::string plain(datagram.size() - kHeadBytes - kTagBytes, '\0');
  if (count <= opened_ ||
      crypto_aead_chacha20poly1305_ietf_decrypt(bytes_in(plain), nullptr, nullptr, bytes_at(datagram) + kHeadBytes,
                                                datagram.size() - kHeadBytes, bytes_at(datagram), kHeadBytes,
                                                bytes_at(nonce_of(count, !is_server_)), bytes_at(ticket_.key())) != 0)
    return std::nullopt;
  opened_ = count;
  return plain;
}

std::unique_ptr<DatagramPort> DatagramPort::listen(const std::string& address, std::uint16_t port) {
  ENetAddress own{ENET_HOST_ANY, port};
  if (enet_address_set_host_ip(&own, address.c_str()) != 0) own.host = ENET_HOST_ANY;
  return make_port(enet_host_create(&own, kMostConnections, 1, 0, 0));
}

std::unique_ptr<DatagramPort> DatagramPort::connect(const std::string& name, std::uint16_t port) {
  ENetAddress server{ENET_HOST_ANY, port};
  if (sodium_init() < 0 || enet_address_set_host(&server, name.c_str()) != 0) return nullptr;
  std::unique_ptr<DatagramPort> made = make_port(enet_host_create(nullptr, 1, 1, 0, 0));
  if (!made) return made;
  made->host_->randomSeed = randombytes_random();  // It gives the connection's id.
  enet_host_connect(made->host_, &server, 1, 0);
  return made;
}

DatagramPort::~DatagramPort() { enet_host_destroy(host_); }

std::optional<DatagramPort::Received> DatagramPort::receive(Duration timeout) {
  for (ENetEvent event; enet_host_service(host_, &event, wire_ms(std::exchange(timeout, {}))) > 0;) {
    if (event.type == ENET_EVENT_TYPE_RECEIVE) {
      const std::unique_ptr<ENetPacket, decltype(&enet_packet_destroy)> packet(event.packet, enet_packet_destroy);
      return Received{event.peer->connectID, {reinterpret_cast<const char*>(packet->data), packet->dataLength}};
    }
    std::erase_if(peers_, [this](const auto& entry) { return peer_of(*host_, entry.first) == nullptr; });
    if (event.type != ENET_EVENT_TYPE_CONNECT) continue;
    peers_[event.peer->connectID] = Clock::now();
    enet_peer_timeout(event.peer, 0, kConnectionPatienceMs, kConnectionPatienceMs);
    enet_peer_ping_interval(event.peer, kConnectionPatienceMs);
    event.peer->packetThrottleDeceleration = 0;  // The session sets the pace.
  }
  return std::nullopt;
}

void DatagramPort::send(PeerId peer, std::string_view bytes) {
  ENetPeer* const to = peer_of(*host_, peer);
  if (to == nullptr) return;
  ENetPacket* const packet = enet_packet_create(bytes.data(), bytes.size(),
                                                ENET_PACKET_FLAG_UNSEQUENCED | ENET_PACKET_FLAG_UNRELIABLE_FRAGMENT);
  if (packet != nullptr && enet_peer_send(to, 0, packet) != 0) enet_packet_destroy(packet);
  enet_host_flush(host_);
}

void DatagramPort::drop(PeerId peer) {
  if (ENetPeer* const found = peer_of(*host_, peer)) enet_peer_reset(found);
  peers_.erase(peer);
}

int DatagramPort::descriptor() const { return host_->socket; }

std::optional<std::pair<std::string, std::uint16_t>> tcp_address_of(const std::string& endpoint) {
  constexpr std::string_view kScheme = "tcp://";
  const std::size_t colon = endpoint.rfind(':');
  if (!endpoint.starts_with(kScheme) || colon < kScheme.size() || endpoint[kScheme.size()] == '[') return std::nullopt;
  return std::pair(endpoint.substr(kScheme.size(), colon - kScheme.size()),
                   static_cast<std::uint16_t>(std::strtoul(&endpoint[colon + 1], nullptr, 10)));
}

}  // namespace cairn
