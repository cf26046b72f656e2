#include <google/protobuf/util/json_util.h>

#include "tools/cli/console/followed_robots.hpp"
#include "tools/cli/console/page_server.hpp"
#include "tools/cli/console/shown_mission.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

struct ConsoleOptions {
  fs::path mission;
  RobotAddresses robots;
  std::uint64_t port = 7680;
};

v1::Request command_in(const std::string& json) {
  v1::Request request;
  const bool is_read = google::protobuf::util::JsonStringToMessage(json, &request).ok();
  if (is_read && (request.has_put_marker() || request.has_remove_marker() || request.has_confirm_marker() ||
                  request.has_new_mission()))
    return request;
  throw InputError("the request", "it is not a command", "send a cairn.v1.Request as JSON");
}

void console(const ConsoleOptions& options) {
  if (options.port > UINT16_MAX) throw InputError("--port", "it is over 65535", "choose another, or 0 for any");
  if (!options.mission.empty() && !options.robots.endpoints.empty())
    throw InputError("--connect", "a mission's folder is named too", "keep one of them");
  const fs::path page = find_page();
  StopRequest& stop = stop_on_signals();
  Fleet fleet;
  std::optional<ShownMission> stored;
  std::optional<FollowedRobots> live;
  if (options.mission.empty()) {
    live.emplace(options.robots.each(), fleet, stop);
  } else {
    stored.emplace(options.mission, fleet.model(fleet.add()));
  }
  serve_page(
      page, static_cast<std::uint16_t>(options.port),
      {.updates = [&](std::size_t robot, const std::string& cursor) { return fleet.updates_json(robot, cursor); },
       .request =
           [&](std::size_t robot, const std::string& json) {
             return json_of(live ? live->ask(robot, command_in(json)) : stored->ask(command_in(json)));
           },
       .write_export =
           [&](const std::string& format, const std::string& map, const fs::path& file) {
             const ExportOptions wanted{options.mission, format, file, map};
             live ? export_live(fleet.views(), wanted) : export_mission(wanted);
           }},
      stop);
  if (live) live->close();
}

}  // namespace

Command console_command() {
  const auto options = std::make_shared<ConsoleOptions>();
  return {.name = "console",
          .summary = "Serve the operator's page on this machine, and print its address",
          .examples = {"cairn console", "cairn console --connect tcp://robot:7621 --key operator.key",
                       "cairn console mission"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR", "Show this stored mission, instead of a running robot"},
                    {"--connect", &options->robots.endpoints, "ENDPOINT",
                     fmt::format("The control socket of cairnd or of a relay; up to 8 (default: {})",
                                 kDefaultIpcControlEndpoint)},
                    options->robots.key_flag(),
                    {"--port", &options->port, "N", "On 127.0.0.1 (default: 7680; 0 for any that is free)"}},
          .run = [options] { console(*options); }};
}

}  // namespace cairn
