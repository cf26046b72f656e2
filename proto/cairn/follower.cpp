#include "cairn/follower.hpp"

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

using std::chrono::milliseconds;

/// Beyond this, TCP's waits between its tries cost more than a new connection.
constexpr auto kSilenceLimit = std::chrono::seconds(5);
constexpr auto kHandshakeLimit = std::chrono::seconds(10);
constexpr std::size_t kMostMessageBytes = 16 << 20;
/// Two clocks differ in rate by far less than one part in this many.
constexpr int kDriftDivisor = 2000;

}  // namespace

Follower::Follower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys)
    : Follower(endpoint, topics, keys, {}) {}

Follower::Follower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys,
                   std::string robot)
    : Follower(endpoint, topics, keys, std::move(robot), /*wants_datagrams=*/false) {}

Follower::Follower(const std::string& endpoint, const std::vector<std::string>& topics, const Keys& keys,
                   std::string robot, bool wants_datagrams)
    : connection_(endpoint, keys), robot_(std::move(robot)) {
  selection_.set_wants_datagrams(wants_datagrams);
  for (const std::string& topic : checked_topics(topics))
    topic_index(topic) < kTopics.size() ? selection_.add_topics(topic) : selection_.add_topics_if_any(topic);
  follow();
}

void Follower::follow() {
  v1::Request request;
  *request.mutable_follow() = selection_;
  request.set_robot(robot_);
  connection_.send("request", request.SerializeAsString());
  parcels_ = 0;
  give_up_at_ = Clock::now() + kHandshakeLimit;
}

std::optional<Update> Follower::receive(milliseconds timeout) {
  std::optional<AnyUpdate> update = receive_any(timeout);
  if (!update) return std::nullopt;
  return Update{narrowed(std::move(update->message)), update->made_at, update->is_fresh_start};
}

std::optional<AnyUpdate> Follower::receive_any(milliseconds timeout) {
  const Clock::time_point deadline = deadline_after(timeout);
  while (ready_.empty()) {
    if (const std::optional<Connection::Received> received = connection_.receive(std::min(deadline, give_up_at_))) {
      take(*received);
    } else if (Clock::now() >= give_up_at_) {
      if (connection_.was_hung_up_on()) refusal_ = "it hangs up; check that the key is this robot's";
      connection_.reopen();
      follow();
    } else {
      break;
    }
  }
  if (ready_.empty()) return std::nullopt;
  AnyUpdate update = std::move(ready_.front());
  ready_.pop_front();
  return update;
}

void Follower::take(const Connection::Received& received) {
  if (v1::Parcel parcel; received.topic == "parcel" && parcel.ParseFromString(received.payload)) {
    // After a gap all else is passed over, until the silence has it follow again.
    if (parcel.number() != parcels_ + 1) return;
    v1::Ack ack;
    ack.set_number(++parcels_);
    connection_.send("ack", ack.SerializeAsString());
    read(parcel, parcels_ == 1);
  } else if (v1::Reply reply; received.topic == "reply" && reply.ParseFromString(received.payload)) {
    may_control_ = reply.may_control();
    refusal_ = reply.error();
    if (reply.has_ticket()) ticket_ = reply.ticket();
    robots_ = std::max(reply.robots(), 1U);
  }
}

void Follower::read(const v1::Parcel& parcel, bool is_first) {
  const Clock::time_point now = Clock::now();
  const milliseconds sent(static_cast<std::int64_t>(parcel.sent_ms() & 0xFF'FFFF'FFFFU));
  origin_ = is_first ? now - sent : std::min(now - sent, origin_ + (now - last_arrival_) / kDriftDivisor);
  last_arrival_ = now;
  give_up_at_ = now + kSilenceLimit;
  const Clock::time_point sent_at = origin_ + sent - milliseconds(parcel.round_trip_ms() / 2);
  heard_at_ = sent_at - milliseconds(parcel.silence_ms());
  tiles_left_ = parcel.tiles_left();
  for (const v1::Piece& piece : parcel.pieces()) take(piece, sent_at);
}

void Follower::take(const v1::Piece& piece, Clock::time_point sent_at) {
  const std::size_t topic = any_topic_index(piece.topic());
  if (topic == kAllTopics.size()) return;
  std::string& bytes = unfinished_[topic];
  if (piece.offset() == 0) bytes.clear();
  if (piece.offset() != bytes.size() || bytes.size() > kMostMessageBytes) return;
  bytes += piece.data();
  if (!piece.is_last()) return;
  std::optional<AnyMessage> message = parse_any_message(piece.topic(), std::exchange(bytes, {}));
  if (!message) return;

  const v1::Header& header = header_of(*message);
  v1::MapCursor& have = *selection_.mutable_have();
  const bool is_fresh_start = header.mission_id() != have.mission_id() || header.instance() != have.instance();
  if (is_fresh_start) {
    have.set_mission_id(header.mission_id());
    have.set_instance(header.instance());
    have.set_version(0);
    *selection_.mutable_have_ground() = have;
  }
  if (const auto* tile = std::get_if<v1::MapTile>(&*message)) have.set_version(tile->version());
  if (const auto* ground = std::get_if<v1::Ground>(&*message))
    selection_.mutable_have_ground()->set_version(ground->version());
  ready_.push_back({std::move(*message), sent_at - milliseconds(piece.age_ms()), is_fresh_start});
}

}  // namespace cairn
