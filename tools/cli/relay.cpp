
#include <fmt/core.h>

#include <list>
#include <mutex>

#include "daemon/link/link.hpp"
#include "daemon/link/radio_follower.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/base/base_copy.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/remote_robot.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr auto kLostAfter = 5s;
constexpr auto kRelayedPatience = 12s;
constexpr auto kRepeatPeriod = 500ms;

struct RelayOptions {
  RobotAddresses robots;
  CopyFolder copies;
  std::vector<std::string> topics;
  std::filesystem::path server_key_file;
  LinkOptions link{.publish_endpoints = {}, .control_endpoints = {}, .bandwidth_kbit = 100'000};
};

/// The link takes one thread at a time, and each robot has two of its own, so that none waits for another.
struct SharedLink {
  Link link;
  std::mutex mutex{};
};

/// Follows one robot, and serves what it hears as the robot would.
class RelayedRobot {
 public:
  RelayedRobot(const RobotAddress& address, const Keys& keys, const RelayOptions& options, std::size_t index,
               const std::filesystem::path& links, SharedLink& shared, StopRequest& stop)
      : address_(address),
        index_(index),
        shared_(shared),
        copy_(link_of(links, index), /*is_link=*/true),
        follower_(address.endpoint, options.topics, keys, {}, !options.robots.keeps_to_tcp),
        client_(address.endpoint, keys),
        following_("cairn-follow", unused_, stop, [this] { return follow(); }),
        forwarding_("cairn-forward", command_wakeup_, stop, [this] { return forward(); }) {}

  void take(const OperatorCommand& command) {
    if (!commands_.push(command)) return answer(command, make_reply(v1::OUTCOME_BUSY, "other commands are waiting"));
    command_wakeup_.notify();
  }

  void close() {
    for (StageThread* thread : {&following_, &forwarding_}) {
      thread->abandon_work();
      if (const std::exception_ptr failure = thread->finish())
        address_.explain([&] { std::rethrow_exception(failure); });
    }
  }

 private:
  Instant follow() {
    if (!std::exchange(has_begun_, true)) publish_copy();
    if (const std::optional<AnyUpdate> update = follower_.receive_any(100ms)) {
      if (update->is_fresh_start) log_info("following mission " + header_of(update->message).mission_id());
      if (follower_.tiles_left() > 0) shared_.link.expect_tiles(follower_.tiles_left(), index_);
      publish(update->message, update->made_at);
      copy_.put(update->message, update->made_at);
    }
    if (!follower_.has_update() && follower_.heard_at()) {
      shared_.link.expect_tiles(follower_.tiles_left(), index_);
      copy_.settle(follower_.tiles_left(), follower_.heard_at());
    }
    const Instant now = Clock::now();
    const bool is_up = follower_.heard_at() && now - *follower_.heard_at() < kLostAfter;
    if (std::exchange(is_up_, is_up) != is_up) {
      const std::string link = "the link to the robot";
      is_up ? log_info(link + " is up: " + address_.endpoint) : log_warning(link + " is lost: " + address_.endpoint);
    }
    if (std::exchange(refusal_, follower_.refusal()) != follower_.refusal() && !refusal_.empty())
      log_warning(address_.endpoint + ": " + refusal_);
    const v1::Outcome while_up = follower_.may_control() ? v1::OUTCOME_OK : v1::OUTCOME_FORBIDDEN;
    shared_.link.bar_commands(is_up ? while_up : v1::OUTCOME_UNAVAILABLE, index_);
    if (now >= next_repeat_ && index_ == 0) {
      repeat();
      next_repeat_ = now + kRepeatPeriod;
    }
    return kAtOnce;
  }

  /// What it had when it last ran, as if from a daemon of its own. That is replaced once the robot is heard.
  void publish_copy() {
    const ReceivedMission kept = copy_.read([](const ReceivedMission& mission, const auto&) { return mission; });
    auto messages = kept.since(0);
    std::ranges::stable_sort(messages, {}, [](const auto& entry) { return entry.second->cursor.version(); });
    shared_.link.expect_tiles(kept.tiles_left(), index_);
    for (const auto& [serial, encoded] : messages) {
      AnyMessage message = message_of(*encoded);
      std::visit([](auto& body) { body.mutable_header()->set_instance(0); }, message);
      publish(message, encoded->made_at);
    }
  }

  void publish(const AnyMessage& message, Instant made_at) {
    if (index_ == 0) cache_.put(std::make_shared<const EncodedMessage>(message, made_at));
    const std::lock_guard lock(shared_.mutex);
    for (int tries = 0; !shared_.link.has_room() && tries < 500; ++tries) std::this_thread::sleep_for(10ms);
    shared_.link.publish(message, made_at, index_);
  }

  /// For local subscribers that came late: what the robot sends only when it changes.
  void repeat() {
    SharedMessage tile = cache_.tile_after(repeated_);
    if (!tile) tile = cache_.tile_after({});
    if (tile) repeated_ = tile->cursor;
    const std::lock_guard lock(shared_.mutex);
    for (const SharedMessage& encoded :
         {tile, cache_.newest(any_topic_index("markers")), cache_.newest(any_topic_index("trajectory"))}) {
      if (encoded) shared_.link.repeat(*encoded);
    }
  }

  Instant forward() {
    const auto ask = [this](const OperatorCommand& command) {
      v1::Request request = command.request;
      request.clear_robot();
      try {
        const v1::Reply reply = client_.ask(request, kRelayedPatience);
        copy_.acknowledge(request, reply);
        answer(command, reply);
      } catch (const NoReply&) {
        answer(command, make_reply(v1::OUTCOME_UNAVAILABLE, "the robot has not answered the relay; send it again"));
      }
    };
    return commands_.consume(ask) ? kAtOnce : kWhenWoken;
  }

  void answer(const OperatorCommand& command, const v1::Reply& reply) {
    const std::lock_guard lock(shared_.mutex);
    shared_.link.answer(command, reply);
  }

  RobotAddress address_;
  std::size_t index_;
  SharedLink& shared_;
  BaseCopy copy_;
  bool has_begun_ = false;
  RadioFollower follower_;
  ControlClient client_;  ///< The forwarder's.
  MessageCache cache_;
  v1::MapCursor repeated_;
  Instant next_repeat_;
  bool is_up_ = false;
  std::string refusal_;
  BoundedQueue<OperatorCommand> commands_{LinkChannels::kCommandCapacity};
  Wakeup command_wakeup_, unused_;
  StageThread following_, forwarding_;
};

void relay(RelayOptions options) {
  LinkOptions& link = options.link;
  if (link.bandwidth_kbit < 16 || link.bandwidth_kbit > 1e6)
    throw InputError("--bandwidth-kbit", "it is out of range", "give 16 to 1000000");
  if (link.publish_endpoints.empty() && link.control_endpoints.empty()) {
    link.publish_endpoints = {kDefaultIpcEndpoint, kDefaultTcpEndpoint};
    link.control_endpoints = {kDefaultIpcControlEndpoint, kDefaultTcpControlEndpoint};
  }
  link.security.keys = read_server_keys(link.security.key_file = options.server_key_file);
  for (const auto* endpoints : {&link.publish_endpoints, &link.control_endpoints}) {
    const std::vector<std::string> remote = link.only(*endpoints, /*remote=*/true);
    if (remote.empty() || !options.server_key_file.empty() || link.security.allows_unencrypted) continue;
    throw InputError(remote.front(), "an endpoint beyond this machine needs keys",
                     "pass --serve-key robot.key, or --allow-unencrypted");
  }
  StopRequest& stop = stop_on_signals();
  const std::vector<RobotAddress> addresses = options.robots.each();
  const bool needs_ground = (link.robots = addresses.size()) > 1 && options.topics.empty();
  options.topics = or_all(options.topics);
  if (needs_ground) options.topics.emplace_back("ground");
  const std::filesystem::path links = options.copies.links_for("relay", options.robots.endpoints);
  SharedLink shared{{link, stop}};
  std::list<RelayedRobot> robots;
  for (const RobotAddress& address : addresses)
    address.with_keys(
        [&](const Keys& keys) { robots.emplace_back(address, keys, options, robots.size(), links, shared, stop); });
  shared.link.log_endpoints();
  if (robots.size() > 1 && !link.publish_endpoints.empty())
    log_info("only the first robot is published; follow the others through the control socket");
  while (!stop.raised()) {
    while (const std::optional<OperatorCommand> command = shared.link.take_command())
      std::next(robots.begin(), static_cast<std::ptrdiff_t>(command->robot))->take(*command);
    shared.link.command_wakeup().wait_until(Clock::now() + 100ms);
  }
  for (RelayedRobot& robot : robots) robot.close();
  shared.link.close();
}

}  // namespace

Command relay_command() {
  const auto options = std::make_shared<RelayOptions>();
  LinkOptions& link = options->link;
  return {
      .name = "relay",
      .summary = "Serve many operators from one copy over the radio",
      .examples = {"cairn relay --connect tcp://robot:7621 --key operator.key",
                   "cairn relay --connect tcp://robot:7621 --key operator.key --control 'tcp://*:7621' "
                   "--serve-key robot.key",
                   "cairn relay --connect tcp://alpha:7621 --key alpha.key --connect tcp://beta:7621 --key beta.key"},
      .flags = {{"--connect", &options->robots.endpoints, "ENDPOINT", "A robot's control socket; up to 8", true},
                options->robots.key_flag(),
                options->robots.tcp_flag(),
                options->copies.flag("relay"),
                {"--topic",
                 &options->topics,
                 "",
                 "Only these (default: all)",
                 false,
                 {kAllTopics.begin(), kAllTopics.end()}},
                {"--publish", &link.publish_endpoints, "ENDPOINT", "Where to publish"},
                {"--control", &link.control_endpoints, "ENDPOINT",
                 "Where to take requests. With neither, it serves where cairnd would"},
                {"--serve-key", &options->server_key_file, "FILE", "A copy of robot.key, to serve other machines"},
                {"--allow-unencrypted", &link.security.allows_unencrypted, "", "Serve them with no keys instead"},
                {"--loopback-is-remote", &link.security.is_loopback_remote, "",
                 "Loopback TCP too needs keys: for a tunnel, or a shared machine"},
                {"--bandwidth-kbit", &link.bandwidth_kbit, "N", "For all of them together (default: 100000)"}},
      .run = [options] { relay(*options); }};
}

}  // namespace cairn
