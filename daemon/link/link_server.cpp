#include "daemon/link/link_server.hpp"

#include <google/protobuf/stubs/logging.h>
#include <zmq.h>

#include <algorithm>

#include "daemon/program/log.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kStatusTopic = any_topic_index("status");
constexpr std::size_t kImageTopic = any_topic_index("image");
/// So that a flood cannot keep the followers from their turn.
constexpr int kMostMessagesInAStep = 128;
constexpr std::size_t kMostPeers = 1024;
constexpr double kLocalBytesPerS = 1e8;
/// A snapshot's tiles take about this long on a remote link.
constexpr double kSnapshotS = 0.5;
constexpr double kMostSnapshotTileBytes = 64 << 10;
constexpr auto kImageInterest = 10s;

std::optional<TopicSet> topics_of(const v1::Selection& selection) {
  TopicSet topics;
  for (const std::string& name : selection.topics()) {
    if (any_topic_index(name) == kAllTopics.size()) return std::nullopt;
    topics.set(any_topic_index(name));
  }
  for (const std::string& name : selection.topics_if_any()) {
    if (any_topic_index(name) < kAllTopics.size()) topics.set(any_topic_index(name));
  }
  return topics.any() ? topics : topics.set().reset(kGroundTopic);
}

void add_to(v1::Snapshot& snapshot, const EncodedMessage& encoded) {
  const auto* const field = v1::Snapshot::descriptor()->FindFieldByName(std::string(kAllTopics[encoded.topic]));
  auto* const message =
      field->is_repeated() ? snapshot.add_map() : v1::Snapshot::GetReflection()->MutableMessage(&snapshot, field);
  message->ParseFromString(encoded.bytes);
}

}  // namespace

v1::Reply make_reply(v1::Outcome outcome, const std::string& error) {
  v1::Reply reply;
  reply.set_outcome(outcome);
  reply.set_error(error);
  return reply;
}

std::vector<std::string> LinkOptions::only(const std::vector<std::string>& endpoints, bool remote) const {
  std::vector<std::string> chosen = endpoints;
  std::erase_if(chosen, [&](const std::string& endpoint) { return security.is_remote(endpoint) != remote; });
  return chosen;
}

LinkServer::LinkServer(const LinkOptions& options, LinkChannels& channels)
    : channels_(channels),
      bytes_per_s_(options.bandwidth_kbit * 1000 / 8),
      authenticator_(options.security, Authenticator::Use::kOperators),
      remote_publish_(options.only(options.publish_endpoints, /*remote=*/true), &authenticator_),
      local_control_(authenticator_, options.only(options.control_endpoints, /*remote=*/false), /*is_remote=*/false),
      remote_control_(authenticator_, options.only(options.control_endpoints, /*remote=*/true), /*is_remote=*/true),
      caches_(options.robots),
      share_bytes_per_s_(bytes_per_s_) {
  const auto is_remote = [&](const std::string& endpoint) { return options.security.is_remote(endpoint); };
  if (!options.security.keys.secret.empty() && std::ranges::none_of(options.publish_endpoints, is_remote) &&
      std::ranges::none_of(options.control_endpoints, is_remote)) {
    log_warning(
        "the key guards none of these endpoints, since all are on this machine; for loopback TCP to need it, set "
        "link.loopback_is_remote, or give a relay --loopback-is-remote");
  }
}

std::vector<std::string> LinkServer::control_endpoints() const {
  std::vector<std::string> all = local_control_.endpoints();
  all.insert(all.end(), remote_control_.endpoints().begin(), remote_control_.endpoints().end());
  return all;
}

void LinkServer::wait() {
  const Instant now = Clock::now();
  Instant until = now + (sessions_.empty() && !subscribers_feed_ ? 200ms : 50ms);
  const auto mind = [&](Instant due) { until = due > now ? std::min(until, due) : until; };
  for (const auto& [peer, session] : sessions_) mind(session.due());
  for (const auto& [id, holder] : datagrams_.holders()) {
    if (!holder.session) continue;
    mind(now + 50ms);
    std::ranges::for_each(holder.session->dues(), mind);
  }
  if (subscribers_feed_) mind(subscribers_feed_->due());
  std::array<zmq_pollitem_t, 5> items{{{local_control_.handle(), 0, ZMQ_POLLIN, 0},
                                       {remote_control_.handle(), 0, ZMQ_POLLIN, 0},
                                       {remote_publish_.handle(), 0, ZMQ_POLLIN, 0},
                                       {nullptr, channels_.wakeup.number(), ZMQ_POLLIN, 0},
                                       {nullptr, datagrams_.descriptor(), ZMQ_POLLIN, 0}}};
  zmq_poll(items.data(), items.size(), static_cast<long>(wire_ms(until - now)) + 1);
  eventfd_t count = 0;
  eventfd_read(channels_.wakeup.number(), &count);
}

void LinkServer::take_channels() {
  // Before the messages, so that no tile is missing from both counts.
  for (std::size_t robot = 0; robot < caches_.size(); ++robot)
    caches_[robot].tiles_to_come = channels_.robots[robot].tiles_to_come.value();
  while (channels_.outgoing.consume([this](const SharedMessage& encoded) { caches_[encoded->robot].put(encoded); })) {
  }
  while (
      channels_.answers.consume([this](const Answer& answer) { reply_to(answer.peer, answer.reply, answer.robot); })) {
  }
}

Instant LinkServer::step() {
  wait();
  authenticator_.maintain();
  take_channels();
  const Instant now = Clock::now();
  for (ControlSocket* socket : {&local_control_, &remote_control_}) {
    for (int count = 0; count < kMostMessagesInAStep; ++count) {
      const std::optional<ControlSocket::Received> received = socket->receive();
      if (!received) break;
      take(*received, now);
    }
  }
  if (datagrams_.receive(now, [this](const std::string& key) { return authenticator_.rights_of(key).has_value(); }))
    note_operator(now);
  feed_clients(now);
  return kAtOnce;
}

void LinkServer::note_operator(Instant now) {
  channels_.operator_heard_ns.set(static_cast<std::uint64_t>(std::chrono::nanoseconds(now.time_since_epoch()).count()));
}

void LinkServer::finish() {
  take_channels();
  datagrams_.finish(caches_);
  for (auto& [peer, session] : sessions_)
    send(peer, "parcel", session.farewell(caches_[session.robot()], Clock::now()).SerializeAsString());
  if (const SharedMessage& status = caches_[0].newest(kStatusTopic)) remote_publish_.send("status", status->bytes);
}

bool LinkServer::is_within_rate(const Peer& peer, Instant now) {
  if (request_clocks_.size() >= kMostPeers) {
    std::erase_if(request_clocks_, [&](const auto& entry) { return entry.second < now; });
    if (request_clocks_.size() >= kMostPeers && !request_clocks_.contains(peer)) return false;
  }
  Instant& clock = request_clocks_[peer];
  if (clock >= now + 2s) return false;
  clock = std::max(clock, now) + Duration(1s) / kMostRequestsPerS;
  return true;
}

void LinkServer::take(const ControlSocket::Received& received, Instant now) {
  const Peer& peer = received.peer;
  const bool is_revoked = !authenticator_.rights_of(peer.key);
  if (peer.is_remote && !is_revoked) note_operator(now);
  if (v1::Ack ack; received.topic == "ack" && ack.ParseFromString(received.payload)) {
    if (const auto session = sessions_.find(peer); session != sessions_.end())
      session->second.acknowledge(ack.number(), now);
    return;
  }
  const google::protobuf::LogSilencer quiet;  // Or each string that is not UTF-8 would be a line in the log.
  v1::Request request;
  const bool is_request = received.topic == "request" && request.ParseFromString(received.payload);
  const std::optional<std::size_t> robot = robot_named(request.robot());
  std::optional<v1::Reply> reply;
  if (!is_within_rate(peer, now)) {
    reply = make_reply(v1::OUTCOME_BUSY, "too many requests; send at most 20 a second");
  } else if (is_revoked) {
    reply = make_reply(v1::OUTCOME_FORBIDDEN, "this key has been revoked; ask for a new one");
  } else if (!is_request) {
    reply = make_reply(v1::OUTCOME_INVALID, "it cannot be read; send two parts: 'request', then a cairn.v1.Request");
  } else if (!robot) {
    reply = make_reply(v1::OUTCOME_INVALID, "no robot here has that name or number");
  } else {
    reply = serve(peer, request, *robot, now);
  }
  if (!reply) return;
  reply->set_id(request.id());
  reply_to(peer, std::move(*reply), robot.value_or(0));
}

std::optional<std::size_t> LinkServer::robot_named(const std::string& name) const {
  for (std::size_t robot = 0; robot < caches_.size(); ++robot) {
    if (name.empty() || name == std::to_string(robot + 1)) return robot;
  }
  for (const MessageCache& cache : caches_) {
    if (const SharedMessage& status = cache.newest(kStatusTopic); status && status->robot_name == name)
      return status->robot;
  }
  return std::nullopt;
}

std::optional<v1::Reply> LinkServer::serve(const Peer& peer, const v1::Request& request, std::size_t robot,
                                           Instant now) {
  const MessageCache& cache = caches_[robot];
  if (request.has_status()) {
    if (!cache.newest(kStatusTopic)) return make_reply(v1::OUTCOME_BUSY, "the robot has given no status yet");
    v1::Reply reply = make_reply(v1::OUTCOME_OK);
    reply.mutable_status()->ParseFromString(cache.newest(kStatusTopic)->bytes);
    return reply;
  }
  if (request.body_case() == v1::Request::BODY_NOT_SET)
    return make_reply(v1::OUTCOME_INVALID, "it asks for nothing that this version knows");
  if (!request.has_snapshot() && !request.has_follow()) return pass_on(peer, request, robot);
  const v1::Selection& selection = request.has_follow() ? request.follow() : request.snapshot();
  const std::optional<TopicSet> topics = topics_of(selection);
  if (!topics) return make_reply(v1::OUTCOME_INVALID, "it names a topic that there is not");
  if (request.has_snapshot()) return snapshot(peer, cache, *topics, selection.have(), now);

  if (peer.wants_delimiter) return make_reply(v1::OUTCOME_INVALID, "a REQ socket cannot follow; use a DEALER");
  sessions_.erase(peer);
  if (sessions_.size() >= kMostFollowers)
    return make_reply(v1::OUTCOME_BUSY, "there are 64 followers already; serve more through a relay");
  sessions_.try_emplace(peer, *topics, selection, robot, now);
  v1::Reply reply = make_reply(v1::OUTCOME_OK);
  if (!selection.wants_datagrams() || !peer.is_remote || peer.key.empty()) return reply;
  if (const auto ticket = datagrams_.admit(peer.key, *topics, robot, now)) *reply.mutable_ticket() = *ticket;
  return reply;
}

v1::Reply LinkServer::snapshot(const Peer& peer, const MessageCache& cache, const TopicSet& topics, v1::MapCursor have,
                               Instant now) {
  if (cache.origin().mission_id().empty()) return make_reply(v1::OUTCOME_BUSY, "the robot has given nothing yet");
  if (peer.is_remote && now < snapshot_due_) return make_reply(v1::OUTCOME_BUSY, "the bandwidth is used up");
  if (topics[kImageTopic]) images_wanted_until_ = now + kImageInterest;
  v1::Reply reply = make_reply(v1::OUTCOME_OK);
  v1::Snapshot& snapshot = *reply.mutable_snapshot();
  for (std::size_t topic = 0; topic < kAllTopics.size(); ++topic) {
    if (topics[topic] && cache.newest(topic)) add_to(snapshot, *cache.newest(topic));
  }
  if (topics[kMapTopic]) {
    double room =
        std::min(kMostSnapshotTileBytes, (peer.is_remote ? share_bytes_per_s_ : kLocalBytesPerS) * kSnapshotS);
    for (SharedMessage tile; room > 0 && (tile = cache.tile_after(have)); have = tile->cursor) {
      add_to(snapshot, *tile);
      room -= static_cast<double>(tile->bytes.size());
    }
    snapshot.set_tiles_left(static_cast<std::uint32_t>(cache.tiles_after(have)));
  }
  if (peer.is_remote)
    snapshot_due_ =
        now + duration_of_seconds(static_cast<double>(Feed::cost_of(reply.ByteSizeLong())) / share_bytes_per_s_);
  return reply;
}

std::optional<v1::Reply> LinkServer::pass_on(const Peer& peer, const v1::Request& request, std::size_t robot) {
  const v1::Outcome bar = channels_.robots[robot].command_bar;
  if (!may_control(peer) || bar == v1::OUTCOME_FORBIDDEN) {
    return make_reply(v1::OUTCOME_FORBIDDEN, std::string(may_control(peer) ? "the relay's" : "this") +
                                                 " key is only for viewing; use one for control");
  }
  if (bar != v1::OUTCOME_OK)
    return make_reply(bar, "the robot has no mission running, or cannot be reached; see its status");
  const std::string name = authenticator_.rights_of(peer.key).value_or(AllowedKey{}).name;
  const std::string by = peer.key.empty() ? "a client with no key" : "the key " + (name.empty() ? peer.key : name);
  if (!channels_.commands.push({peer, request, by, robot}))
    return make_reply(v1::OUTCOME_BUSY, "other commands are waiting");
  channels_.command_wakeup.notify();
  return std::nullopt;
}

void LinkServer::reply_to(const Peer& peer, v1::Reply reply, std::size_t robot) {
  if (reply.outcome() != v1::OUTCOME_OK) channels_.requests_refused.add();
  if (reply.mission_id().empty()) reply.set_mission_id(caches_[robot].origin().mission_id());
  reply.set_may_control(may_control(peer) && channels_.robots[robot].command_bar != v1::OUTCOME_FORBIDDEN);
  reply.set_silence_ms(wire_ms(caches_[robot].silence(Clock::now())));
  reply.set_robots(static_cast<std::uint32_t>(caches_.size()));
  send(peer, "reply", reply.SerializeAsString());
}

bool LinkServer::may_control(const Peer& peer) const {
  return authenticator_.rights_of(peer.key).value_or(AllowedKey{}).may_control;
}

bool LinkServer::send(const Peer& peer, std::string_view topic, const std::string& payload) {
  if (peer.is_remote) channels_.remote_bytes.add(Feed::cost_of(payload.size()));
  return (peer.is_remote ? remote_control_ : local_control_).send(peer, topic, payload);
}

void LinkServer::feed_clients(Instant now) {
  std::erase_if(sessions_, [&](const auto& entry) {
    return entry.second.is_gone(now) || !authenticator_.rights_of(entry.first.key);
  });
  if (remote_publish_.take_subscriptions()) {
    // A newcomer needs everything, and a PUB socket cannot single it out.
    TopicSet topics;
    for (std::size_t topic = 0; topic < kAllTopics.size(); ++topic)
      topics[topic] = topic != kGroundTopic && remote_publish_.subscribers(kAllTopics[topic]) > 0;
    subscribers_feed_.reset();
    if (topics.any()) subscribers_feed_.emplace(topics, v1::Selection(), Feed::Packets{.may_split = false});
  }
  int remote_clients = 0;
  for (const std::string_view topic : kAllTopics)
    remote_clients = std::max(remote_clients, remote_publish_.subscribers(topic));
  remote_clients += now < snapshot_due_ + 1s ? 1 : 0;
  bool wants_images = now < images_wanted_until_ || remote_publish_.subscribers("image") > 0;
  std::size_t followers = 0;
  const auto count = [&](const TopicSet& topics, bool takes_share) {
    ++followers;
    remote_clients += takes_share ? 1 : 0;
    wants_images |= topics[kImageTopic];
    if (topics[kGroundTopic]) channels_.wants_ground.set(1);
  };
  for (const auto& [peer, session] : sessions_) count(session.topics(), peer.is_remote && !session.is_stalled(now));
  for (const auto& [id, holder] : datagrams_.holders()) {
    if (holder.session) count(holder.topics, !holder.session->is_stalled(now));
  }
  share_bytes_per_s_ = bytes_per_s_ / std::max(remote_clients, 1);
  channels_.wants_images.set(wants_images ? 1 : 0);
  channels_.followers.set(followers);

  for (auto entry = sessions_.begin(); entry != sessions_.end();) {
    auto& [peer, session] = *entry;
    const auto parcel =
        session.step(caches_[session.robot()], now, peer.is_remote ? share_bytes_per_s_ : kLocalBytesPerS);
    entry = parcel && !send(peer, "parcel", parcel->SerializeAsString()) ? sessions_.erase(entry) : std::next(entry);
  }
  channels_.remote_bytes.add(datagrams_.feed(caches_, now, share_bytes_per_s_));
  feed_subscribers(now);
}

void LinkServer::feed_subscribers(Instant now) {
  if (!subscribers_feed_) return;
  for (const Feed::Slice& slice : subscribers_feed_->take(caches_[0], now, share_bytes_per_s_, /*is_behind=*/false)) {
    const std::string_view topic = kAllTopics[slice.encoded->topic];
    remote_publish_.send(topic, slice.encoded->bytes);
    channels_.remote_bytes.add(Feed::cost_of(slice.size) *
                               static_cast<std::size_t>(remote_publish_.subscribers(topic)));
  }
}

}  // namespace cairn
