#include "daemon/link/datagram_server.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "daemon/program/log.hpp"

namespace cairn {

std::optional<v1::DatagramTicket> DatagramServer::admit(const std::string& key, const TopicSet& topics,
                                                        std::size_t robot, Instant now) {
  constexpr std::size_t kMostTickets = 64;
  const auto address = endpoints_.empty() ? std::nullopt : tcp_address_of(endpoints_.front());
  if (!address || address->second == 0) return std::nullopt;
  if (!port_) port_ = DatagramPort::listen(endpoints_.size() == 1 ? address->first : "", address->second);
  if (!port_) {
    if (!std::exchange(has_warned_, true))
      log_warning(fmt::format(
          "UDP port {} cannot be had, so followers are served by TCP, which is slow on a poor radio", address->second));
    return std::nullopt;
  }
  if (holders_.size() == kMostTickets)
    holders_.erase(std::ranges::min_element(holders_, {}, [](const auto& entry) { return entry.second.heard_at; }));
  v1::DatagramTicket ticket = Seal::new_ticket();
  ticket.set_port(address->second);
  holders_.insert_or_assign(ticket.id(), Holder{key, topics, robot, Seal(ticket, /*is_server=*/true), now});
  return ticket;
}

bool DatagramServer::take(const DatagramPort::Received& received, Instant now) {
  const auto found = holders_.find(Seal::id_of(received.bytes));
  if (found == holders_.end()) return false;
  Holder& holder = found->second;
  const std::optional<std::string> plain = holder.seal.open(received.bytes);
  v1::DatagramAck ack;
  if (!plain || !ack.ParseFromString(*plain)) return false;
  holder.heard_at = now;
  holder.peer = received.peer;
  if (ack.has_held() && (!holder.session || ack.follow() > holder.session->follow()))
    holder.session.emplace(holder.topics, ack, now);
  if (holder.session && ack.follow() == holder.session->follow()) holder.session->acknowledge(ack, now);
  return true;
}

bool DatagramServer::receive(Instant now, const std::function<bool(const std::string&)>& is_listed) {
  using namespace std::chrono_literals;
  constexpr int kMostInAStep = 256;
  if (!port_) return false;
  std::erase_if(holders_,
                [&](const auto& entry) { return now - entry.second.heard_at > 1h || !is_listed(entry.second.key); });
  bool was_heard = false;
  for (int count = 0; count < kMostInAStep; ++count) {
    const std::optional<DatagramPort::Received> received = port_->receive();
    if (!received) break;
    was_heard |= take(*received, now);
  }
  for (auto& [id, holder] : holders_) {
    if (now - holder.heard_at > 15s) holder.session.reset();
  }
  for (const auto& [peer, since] : std::map(port_->peers())) {
    const auto is_its = [id = peer](const auto& entry) { return entry.second.peer == id; };
    if (now - since > 10s && std::ranges::none_of(holders_, is_its)) port_->drop(peer);
  }
  return was_heard;
}

std::size_t DatagramServer::send(Holder& holder, const v1::Parcel& parcel) {
  port_->send(holder.peer.value_or(0), holder.seal.close(parcel.SerializeAsString()));
  return parcel.ByteSizeLong() + DatagramSession::kOverheadBytes;
}

std::size_t DatagramServer::feed(std::span<const MessageCache> caches, Instant now, double bytes_per_s) {
  std::size_t bytes = 0;
  for (auto& [id, holder] : holders_) {
    if (!holder.session) continue;
    for (const v1::Parcel& parcel : holder.session->step(caches[holder.robot], now, bytes_per_s))
      bytes += send(holder, parcel);
  }
  return bytes;
}

void DatagramServer::finish(std::span<const MessageCache> caches) {
  for (auto& [id, holder] : holders_) {
    if (holder.session) send(holder, holder.session->farewell(caches[holder.robot], Clock::now()));
  }
}

}  // namespace cairn
