#include <google/protobuf/util/json_util.h>

#include "cairn/follower.hpp"
#include "daemon/program/stage_thread.hpp"
#include "drivers/input_error.hpp"
#include "tools/cli/console/console_model.hpp"
#include "tools/cli/console/page_server.hpp"
#include "tools/cli/map_files.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/remote_robot.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;
namespace fs = std::filesystem;

/// Those that the page draws. It leaves the radio to them.
const std::vector<std::string> kShownTopics{"pose",  "status",  "landmarks", "trajectory", "map",
                                            "image", "markers", "route",     "frontiers"};
constexpr auto kCommandPatience = 20s;

struct ConsoleOptions {
  fs::path mission;
  RobotAddress robot;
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

void show_robot(const ConsoleOptions& options, const Keys& keys, StopRequest& stop) {
  const std::string& endpoint = options.robot.endpoint;
  ConsoleModel model;
  Follower follower(endpoint, kShownTopics, keys);
  const auto follow = [&] {
    if (const std::optional<AnyUpdate> update = follower.receive_any(100ms))
      model.put(update->message, update->made_at);
    model.set({endpoint, /*is_live=*/true, follower.may_control(), follower.heard_at(), follower.tiles_left(),
               follower.refusal(), kLiveExports});
    return kAtOnce;
  };
  follow();
  Wakeup unused;
  StageThread following("cairn-follow", unused, stop, follow);

  ControlClient client(endpoint, keys);
  std::timed_mutex client_mutex;
  const auto command = [&](const std::string& json) {
    const v1::Request request = command_in(json);
    const std::unique_lock lock(client_mutex, 2s);
    if (!lock) throw std::runtime_error("an earlier command is still on its way; try again");
    return json_of(client.ask(request, kCommandPatience));
  };
  serve_page(find_page(), static_cast<std::uint16_t>(options.port),
             {.updates = [&](const std::string& cursor) { return model.updates_json(cursor); },
              .request = command,
              .write_export = [&](const std::string& format,
                                  const fs::path& file) { export_live(model.cache(), format, file); }},
             stop);
  following.abandon_work();
  if (const std::exception_ptr failure = following.finish()) std::rethrow_exception(failure);
}

void show_mission(const ConsoleOptions& options) {
  const fs::path page = find_page();
  ConsoleModel model;
  load_mission(options.mission, model);
  serve_page(page, static_cast<std::uint16_t>(options.port),
             {.updates = [&](const std::string& cursor) { return model.updates_json(cursor); },
              .request = [&](const std::string&) -> std::string {
                throw InputError(options.mission, "a stored mission is only shown",
                                 "resume it with cairnd to change it");
              },
              .write_export =
                  [&](const std::string& format, const fs::path& file) {
                    export_mission({options.mission, format, file});
                  }},
             stop_on_signals());
}

void console(const ConsoleOptions& options) {
  if (options.port > UINT16_MAX) throw InputError("--port", "it is over 65535", "choose another, or 0 for any");
  if (options.mission.empty())
    return options.robot.with_keys([&](const Keys& keys) { show_robot(options, keys, stop_on_signals()); });
  if (options.robot.endpoint != kDefaultIpcControlEndpoint)
    throw InputError("--connect", "a mission's folder is named too", "keep one of them");
  show_mission(options);
}

}  // namespace

Command console_command() {
  const auto options = std::make_shared<ConsoleOptions>();
  return {.name = "console",
          .summary = "Serve the operator's page on this machine, and print its address",
          .examples = {"cairn console", "cairn console --connect tcp://robot:7621 --key operator.key",
                       "cairn console mission"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR", "Show this stored mission, instead of a running robot"},
                    options->robot.connect_flag(),
                    options->robot.key_flag(),
                    {"--port", &options->port, "N", "On 127.0.0.1 (default: 7680; 0 for any that is free)"}},
          .run = [options] { console(*options); }};
}

}  // namespace cairn
