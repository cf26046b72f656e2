#include <google/protobuf/util/json_util.h>

#include "daemon/link/marker_request.hpp"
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
  CopyFolder copies;
  std::uint64_t port = 7680;
};

v1::Request command_in(const std::string& json) {
  v1::Request request;
  const bool is_read = google::protobuf::util::JsonStringToMessage(json, &request).ok();
  if (is_read && (is_marker_command(request) || request.has_new_mission())) return request;
  throw InputError("the request", "it is not a command", "send a cairn.v1.Request as JSON");
}

/// The start of a download's name: the mission, the time, and whether it is of one map or partial.
std::string file_lead(const Fleet::View& robot, const std::string& map, bool is_partial) {
  std::string time = utc_text(std::time(nullptr));
  std::erase_if(time, [](char letter) { return letter == '-' || letter == ':'; });
  std::string lead = fmt::format("{:.40}_at_{}_{}{}", robot.mission.id(), time, map.empty() ? "" : "map" + map + "_",
                                 is_partial ? "PARTIAL_" : "");
  std::ranges::replace_if(
      lead, [](unsigned char byte) { return std::isalnum(byte) == 0 && byte != '-'; }, '_');
  return lead;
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
    live.emplace(options.robots, options.copies, fleet, stop);
  } else {
    for (const fs::path& copy : copies_in(options.mission)) fleet.add(copy);
    if (fleet.size() == 0) stored.emplace(options.mission, fleet.copy(fleet.add()));
  }
  const SourceState at_rest =
      stored ? stored->state() : SourceState{.source = options.mission.string(), .exports = kReceivedExports};
  const auto updates = [&](std::size_t robot, const std::string& cursor) {
    return updates_json(fleet, robot, live ? live->state(robot) : at_rest, cursor);
  };
  const auto request = [&](std::size_t robot, const std::string& json) {
    if (!live && !stored)
      throw InputError(options.mission, "a base's copy is only shown", "change the robot's own mission");
    return json_of(live ? live->ask(robot, command_in(json)) : stored->ask(command_in(json)));
  };
  const auto write_export = [&](const std::string& format, const std::string& map, const std::string& start_at,
                                const fs::path& file) {
    const ExportOptions wanted{
        .mission = options.mission, .format = format, .out = file, .map = map, .start_at = start_at};
    if (stored) export_mission(wanted);
    return file_lead(fleet.view(0), map, !stored && !export_received(fleet.views(), wanted).empty());
  };
  serve_page(page, static_cast<std::uint16_t>(options.port), {updates, request, write_export}, stop);
  if (live) live->close();
}

}  // namespace

Command console_command() {
  const auto options = std::make_shared<ConsoleOptions>();
  return {.name = "console",
          .summary = "Serve the operator's page on this machine, and print its address",
          .examples = {"cairn console", "cairn console --connect tcp://robot:7621 --key operator.key",
                       "cairn console mission"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR",
                     "Show this stored mission, or this copy, instead of a running robot"},
                    {"--connect", &options->robots.endpoints, "ENDPOINT",
                     fmt::format("The control socket of cairnd or of a relay; up to 8 (default: {})",
                                 kDefaultIpcControlEndpoint)},
                    options->robots.key_flag(),
                    options->robots.tcp_flag(),
                    options->copies.flag("console"),
                    {"--port", &options->port, "N", "On 127.0.0.1 (default: 7680; 0 for any that is free)"}},
          .run = [options] { console(*options); }};
}

}  // namespace cairn
