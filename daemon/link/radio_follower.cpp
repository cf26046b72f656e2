#include "daemon/link/radio_follower.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/program/log.hpp"

namespace cairn {

using namespace std::chrono_literals;

RadioFollower::RadioFollower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys,
                             const std::string& robot, bool wants_datagrams)
    : Follower(endpoint, topics, keys, robot, wants_datagrams && tcp_address_of(endpoint) && !keys.secret.empty()),
      host_(tcp_address_of(endpoint).value_or(std::pair("", 0)).first) {}

void RadioFollower::take(const std::string& datagram, Instant now) {
  const std::optional<std::string> plain = seal_ ? seal_->open(datagram) : std::nullopt;
  v1::Parcel parcel;
  if (!plain || !parcel.ParseFromString(*plain)) return;
  bool is_first = !receiver_.has_begun();
  for (const v1::Parcel& readable : receiver_.take(std::move(parcel), now)) {
    if (is_first) connection().reopen();  // That ends the follow by TCP.
    if (!std::exchange(has_told_, true)) log_info("following " + connection().endpoint() + " in datagrams");
    read(readable, std::exchange(is_first, false));
    came_at_ = now;
    has_news_ = true;
  }
}

void RadioFollower::exchange(Duration wait) {
  if (const std::optional<v1::DatagramTicket> given = std::exchange(ticket(), std::nullopt)) {
    seal_.emplace(*given, /*is_server=*/false);
    port_number_ = static_cast<std::uint16_t>(given->port());
    port_.reset();
    ticket_at_ = Clock::now();
    connected_at_ = {};
    receiver_.restart();
  }
  if (!seal_) return;
  // ENet's own tries grow ever further apart.
  if ((!port_ || port_->peers().empty()) && Clock::now() > connected_at_ + 3s) {
    port_ = DatagramPort::connect(host_, port_number_);
    connected_at_ = Clock::now();
  }
  while (const auto received = port_ ? port_->receive(std::exchange(wait, {})) : std::nullopt)
    take(received->bytes, Clock::now());

  const Instant now = Clock::now();
  if (receiver_.has_begun() && now > came_at_ + 5s) {  // The radio is out, or the daemon has been started again.
    receiver_.restart();
    connection().reopen();
    follow();
  }
  if (came_at_ < ticket_at_ && now > ticket_at_ + 20s && heard_at() > now - 2s && !std::exchange(has_told_, true))
    log_warning(
        fmt::format("no datagram comes from UDP port {} of {}, so it is followed by TCP, which is slow on a poor radio",
                    port_number_, host_));
  if (!port_ || port_->peers().empty() ||
      now < acknowledged_at_ + (has_news_ || !receiver_.has_begun() ? 100ms : 250ms))
    return;
  v1::DatagramAck ack = receiver_.ack(now);
  if (!receiver_.has_begun()) {
    *ack.mutable_held()->mutable_have() = selection().have();
    *ack.mutable_held()->mutable_have_ground() = selection().have_ground();
  }
  port_->send(port_->peers().begin()->first, seal_->close(ack.SerializeAsString()));
  acknowledged_at_ = now;
  has_news_ = false;
}

std::optional<AnyUpdate> RadioFollower::receive_any(std::chrono::milliseconds timeout) {
  constexpr auto kTurn = 20ms;
  const Instant deadline = deadline_after(timeout);
  do {
    exchange(receiver_.has_begun() && !has_update() ? kTurn : 0ms);
    if (receiver_.has_begun() && !has_update()) continue;
    if (std::optional<AnyUpdate> update = Follower::receive_any(seal_ ? kTurn : timeout)) return update;
  } while (Clock::now() < deadline);
  return std::nullopt;
}

}  // namespace cairn
