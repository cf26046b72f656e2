
#include "cairn/follower.hpp"
#include "daemon/link/link.hpp"
#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"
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
  RobotAddress robot;
  std::vector<std::string> topics;
  std::filesystem::path server_key_file;
  LinkOptions link{.publish_endpoints = {}, .control_endpoints = {}, .bandwidth_kbit = 100'000};
};

/// Follows one robot, and serves what it hears as the robot would.
class Relay {
 public:
  Relay(const RelayOptions& options, const Keys& keys, StopRequest& stop)
      : follower_(options.robot.endpoint, or_all(options.topics), keys),
        client_(options.robot.endpoint, keys),
        link_(options.link, stop),
        forwarder_("cairn-forward", link_.command_wakeup(), stop, [this] { return forward(); }) {
    link_.log_endpoints();
  }

  void step() {
    if (!link_.has_room()) return std::this_thread::sleep_for(10ms);
    if (const std::optional<AnyUpdate> update = follower_.receive_any(100ms)) {
      if (update->is_fresh_start) log_info("following mission " + header_of(update->message).mission_id());
      link_.publish(update->message, update->made_at);
      cache_.put(std::make_shared<const EncodedMessage>(update->message, update->made_at));
    }
    const Instant now = Clock::now();
    const bool is_up = follower_.heard_at() && now - *follower_.heard_at() < kLostAfter;
    if (std::exchange(is_up_, is_up) != is_up)
      is_up ? log_info("the link to the robot is up") : log_warning("the link to the robot is lost");
    if (std::exchange(refusal_, follower_.refusal()) != follower_.refusal() && !refusal_.empty()) log_warning(refusal_);
    const v1::Outcome while_up = follower_.may_control() ? v1::OUTCOME_OK : v1::OUTCOME_FORBIDDEN;
    link_.bar_commands(is_up ? while_up : v1::OUTCOME_UNAVAILABLE);
    if (now >= next_repeat_) {
      repeat();
      next_repeat_ = now + kRepeatPeriod;
    }
  }

  void close() {
    forwarder_.abandon_work();
    if (const std::exception_ptr failure = forwarder_.finish()) std::rethrow_exception(failure);
    link_.close();
  }

 private:
  /// For local subscribers that came late: what the robot sends only when it changes.
  void repeat() {
    SharedMessage tile = cache_.tile_after(repeated_);
    if (!tile) tile = cache_.tile_after({});
    if (tile) repeated_ = tile->cursor;
    for (const SharedMessage& encoded :
         {tile, cache_.newest(any_topic_index("markers")), cache_.newest(any_topic_index("trajectory"))}) {
      if (encoded) link_.repeat(*encoded);
    }
  }

  Instant forward() {
    const std::optional<OperatorCommand> command = link_.take_command();
    if (!command) return kWhenWoken;
    try {
      link_.answer(*command, client_.ask(command->request, kRelayedPatience));
    } catch (const NoReply&) {
      link_.answer(*command,
                   make_reply(v1::OUTCOME_UNAVAILABLE, "the robot has not answered the relay; send it again"));
    }
    return kAtOnce;
  }

  Follower follower_;
  ControlClient client_;  ///< The forwarder's.
  Link link_;
  StageThread forwarder_;
  MessageCache cache_;
  v1::MapCursor repeated_;
  Instant next_repeat_;
  bool is_up_ = false;
  std::string refusal_;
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
  options.robot.with_keys([&](const Keys& keys) {
    Relay running(options, keys, stop);
    while (!stop.raised()) running.step();
    running.close();
  });
}

}  // namespace

Command relay_command() {
  const auto options = std::make_shared<RelayOptions>();
  LinkOptions& link = options->link;
  return {.name = "relay",
          .summary = "Serve many operators from one copy over the radio",
          .examples = {"cairn relay --connect tcp://robot:7621 --key operator.key",
                       "cairn relay --connect tcp://robot:7621 --key operator.key --control 'tcp://*:7621' "
                       "--serve-key robot.key"},
          .flags = {{"--connect", &options->robot.endpoint, "ENDPOINT", "The robot's control socket", true},
                    options->robot.key_flag(),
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
