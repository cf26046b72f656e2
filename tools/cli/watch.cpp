#include <fmt/core.h>

#include <cerrno>
#include <cstdio>
#include <limits>
#include <memory>
#include <system_error>

#include "cairn/subscriber.hpp"
#include "daemon/program/log.hpp"
#include "daemon/program/stop_request.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/remote_robot.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

constexpr auto kPollPeriod = std::chrono::milliseconds(250);
constexpr auto kSilenceWorthTelling = std::chrono::seconds(3);

struct WatchOptions {
  RobotAddress robot{.endpoint = kDefaultIpcEndpoint, .key_file = {}};
  std::vector<std::string> topics;
  bool json = false;
  std::uint64_t count = std::numeric_limits<std::uint64_t>::max();
};

/// False if the reader has gone, as `head` does.
bool print_line(const std::string& line) {
  if (std::puts(line.c_str()) >= 0 && std::fflush(stdout) == 0) return true;
  if (errno != EPIPE) throw std::system_error(errno, std::generic_category(), "cannot write to stdout");
  std::clearerr(stdout);
  return false;
}

void watch(const WatchOptions& options, const Keys& keys) {
  const StopRequest& stop = stop_on_signals();
  Subscriber subscriber(options.robot.endpoint, or_all(options.topics), keys);
  Instant complain_at = Clock::now() + kSilenceWorthTelling;
  for (std::uint64_t printed = 0; printed < options.count && !stop.raised();) {
    if (const std::optional<AnyMessage> message = subscriber.receive_any(kPollPeriod)) {
      if (!print_line(options.json ? json_line(*message) : printable(readable_line(*message)))) break;
      ++printed;
      complain_at = Clock::now() + kSilenceWorthTelling;
    } else if (Clock::now() >= complain_at) {
      log_warning(fmt::format("nothing has arrived from {} for {} s; is cairnd publishing there? Still waiting",
                              options.robot.endpoint, kSilenceWorthTelling.count()));
      complain_at = kWhenWoken;
    }
  }
  if (subscriber.malformed() > 0) log_warning(fmt::format("{} messages could not be read", subscriber.malformed()));
}

}  // namespace

Command watch_command() {
  const auto options = std::make_shared<WatchOptions>();
  return {.name = "watch",
          .summary = "Print what a running cairnd publishes",
          .examples = {"cairn watch", "cairn watch --topic pose --json --count 10",
                       fmt::format("cairn watch --connect {} --topic status", kDefaultTcpEndpoint)},
          .flags = {{"--connect", &options->robot.endpoint, "ENDPOINT",
                     fmt::format("Where cairnd publishes (default: {})", kDefaultIpcEndpoint)},
                    options->robot.key_flag(),
                    {.name = "--topic",
                     .target = &options->topics,
                     .help = "Print only these (default: all)",
                     .choices = or_all({})},
                    {"--json", &options->json, "", "Print whole messages, one JSON object a line"},
                    {"--count", &options->count, "N", "Exit after this many messages"}},
          .run = [options] { options->robot.with_keys([&](const Keys& keys) { watch(*options, keys); }); }};
}

}  // namespace cairn
