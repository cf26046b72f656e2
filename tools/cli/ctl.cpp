#include <fmt/core.h>
#include <google/protobuf/stubs/common.h>

#include <algorithm>
#include <sstream>

#include "daemon/link/marker_request.hpp"
#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/remote_robot.hpp"
#include "tools/cli/stored_markers.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

/// In the order of `v1::MarkerKind`.
const std::vector<std::string> kKinds{"victim", "hazard", "note"};

struct CtlOptions {
  RemoteRobot robot;
  std::filesystem::path mission;
  std::string map;
  std::string kind;
  std::vector<std::string> label;  ///< At most one.
  std::string at;
  std::string id;
  std::uint64_t number = 0;
  std::vector<std::string> topics;
  bool json = false;
};

v1::Reply snapshot_of(const Ask& ask, const char* topic) {
  v1::Request request;
  request.mutable_snapshot()->add_topics(topic);
  return ask(request);
}

void print_marker(const v1::Marker& marker, const CtlOptions& options) {
  fmt::print("{}\n", options.json ? json_of(marker) : marker_line(marker));
}

v1::Vector3 parse_position(const std::string& text) {
  std::vector<std::optional<double>> numbers;
  std::istringstream parts(text);
  for (std::string part; std::getline(parts, part, ',');) numbers.push_back(parse_number(part));
  if (numbers.size() != 3 || std::ranges::count(numbers, std::optional<double>()) > 0)
    throw InputError("--at", "it is not three numbers", "write metres as 1.5,-2,0");
  v1::Vector3 position;
  position.set_x(*numbers[0]);
  position.set_y(*numbers[1]);
  position.set_z(*numbers[2]);
  return position;
}

/// Takes over what the flags say of the kind and the label.
void describe(v1::PutMarker& put, const CtlOptions& options) {
  if (!options.kind.empty())
    put.set_kind(static_cast<v1::MarkerKind>(std::ranges::find(kKinds, options.kind) - kKinds.begin() + 1));
  if (options.label.empty()) return;
  const std::string& label = options.label.front();
  if (is_too_long_a_label(label) || !google::protobuf::internal::IsStructurallyValidUTF8(label))
    throw InputError("--label", "it is over 200 characters, or not UTF-8",
                     "shorten it, or check the terminal's encoding");
  put.set_label(label);
}

void mark(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  v1::PutMarker& put = *request.mutable_put_marker();
  put.set_id(options.id.empty() ? new_marker_id() : options.id);
  describe(put, options);
  v1::MapPoint& place = *put.mutable_in_map();
  if (!options.at.empty()) *place.mutable_position() = parse_position(options.at);
  const v1::Reply now = snapshot_of(ask, "pose");
  if (!now.snapshot().has_pose()) throw std::runtime_error("the robot has no pose yet");
  if (options.at.empty()) *place.mutable_position() = now.snapshot().pose().map().position();
  const double map = options.map.empty() ? now.snapshot().pose().map_id() : parse_number(options.map).value_or(-1);
  if (!(map >= 0 && map <= INT32_MAX && map == std::floor(map)) || (!options.map.empty() && options.at.empty()))
    throw InputError("--map", "it needs a map's id, and --at", "give both");
  place.set_map_id(static_cast<std::int32_t>(map));
  request.set_mission_id(now.mission_id());
  print_marker(ask(request).marker(), options);
}

void list_markers(const Ask& ask, const CtlOptions& options) {
  const v1::Reply reply = snapshot_of(ask, "markers");
  for (const v1::Marker& marker : reply.snapshot().markers().markers()) print_marker(marker, options);
}

v1::Marker find_marker(const Ask& ask, std::uint64_t number, v1::Request& request, bool is_removed = false) {
  const v1::Reply reply = snapshot_of(ask, "markers");
  request.set_mission_id(reply.mission_id());
  for (const v1::Marker& marker :
       is_removed ? reply.snapshot().markers().removed() : reply.snapshot().markers().markers()) {
    if (marker.number() == number) return marker;
  }
  if (is_removed)
    throw InputError("NUMBER", fmt::format("marker {} is not among the last 20 that were removed", number),
                     "place it again");
  throw InputError("NUMBER", fmt::format("there is no marker {}", number), "see 'cairn ctl markers'");
}

void relabel(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  const v1::Marker marker = find_marker(ask, options.number, request);
  v1::PutMarker& put = *request.mutable_put_marker();
  put.set_id(marker.id());
  put.set_kind(marker.kind());
  put.set_label(marker.label());
  describe(put, options);
  print_marker(ask(request).marker(), options);
}

void unmark(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  request.set_remove_marker(find_marker(ask, options.number, request).id());
  ask(request);
}

void restore(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  request.set_restore_marker(find_marker(ask, options.number, request, /*is_removed=*/true).id());
  print_marker(ask(request).marker(), options);
}

void confirm(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  request.set_confirm_marker(find_marker(ask, options.number, request).id());
  print_marker(ask(request).marker(), options);
}

void print_snapshot(const Ask& ask, const CtlOptions& options) {
  v1::Request request;
  v1::Selection& selection = *request.mutable_snapshot();
  selection.mutable_topics()->Add(options.topics.begin(), options.topics.end());
  // The map may go on changing as fast as it comes, so only as many tiles as it first had are waited for.
  for (std::int64_t tiles_left = INT64_MAX; tiles_left > 0;) {
    const v1::Snapshot snapshot = ask(request).snapshot();
    const auto print = [](const auto& body) {
      if (body.has_header()) fmt::print("{}\n", json_line(body));
    };
    print(snapshot.pose());
    print(snapshot.status());
    print(snapshot.landmarks());
    print(snapshot.trajectory());
    print(snapshot.obstacles());
    print(snapshot.image());
    print(snapshot.markers());
    print(snapshot.route());
    print(snapshot.frontiers());
    for (const v1::MapTile& tile : snapshot.map()) {
      print(tile);
      selection.mutable_have()->set_mission_id(tile.header().mission_id());
      selection.mutable_have()->set_instance(tile.header().instance());
      selection.mutable_have()->set_version(tile.version());
    }
    tiles_left = std::min<std::int64_t>(snapshot.tiles_left(), tiles_left - snapshot.map_size());
    selection.clear_topics();
    selection.add_topics("map");
  }
}

void begin_mission(const Ask& ask, const CtlOptions& /*options*/) {
  v1::Request request;
  request.mutable_status();
  request.set_mission_id(ask(request).mission_id());
  request.mutable_new_mission();
  print("{}\n", ask(request).mission_id());
}

void carry_out(void (*action)(const Ask&, const CtlOptions&), const CtlOptions& options) {
  if (options.mission.empty()) return options.robot.talk([&](const Ask& ask) { action(ask, options); });
  if (options.robot.endpoint != kDefaultIpcControlEndpoint)
    throw InputError("--connect", "a mission's folder is named too", "keep one of them");
  action(
      [&](const v1::Request& request) {
        return or_throw(ask_stored_mission(options.mission, request, "cairn ctl"), options.mission);
      },
      options);
}

}  // namespace

Command ctl_command() {
  const auto options = std::make_shared<CtlOptions>();
  const auto verb = [&](const char* name, const char* summary, const std::string& example, std::vector<Flag> flags,
                        void (*action)(const Ask&, const CtlOptions&)) {
    for (const Flag& flag : options->robot.flags()) flags.push_back(flag);
    return Command{.name = name,
                   .summary = summary,
                   .examples = {fmt::format("cairn ctl {}{}", name, example)},
                   .flags = std::move(flags),
                   .run = [options, action] { carry_out(action, *options); }};
  };
  const Flag json{"--json", &options->json, "", "Print one JSON object a marker"};
  const Flag label{"--label", &options->label, "TEXT", "At most 200 characters", false, {}, /*at_most_once=*/true};
  const Flag mission{"--mission", &options->mission, "DIR", "In this stored mission, instead of a running robot"};
  const Flag number{"NUMBER", &options->number, "N", "As 'cairn ctl markers' lists it", true};
  return {
      .name = "ctl",
      .summary = "Place markers on a robot or in a stored mission, take a snapshot, or begin a new mission",
      .examples = {"cairn ctl mark victim --label 'under the slab'",
                   "cairn ctl mark hazard --at 4.5,-1,0 --mission mission",
                   "cairn ctl new-mission --connect tcp://robot:7621 --key operator.key"},
      .flags = options->robot.flags(),
      .subcommands = {
          verb("mark", "Place a marker", " hazard --at 4.5,-1,0 --label 'gas pipe'",
               {{"KIND", &options->kind, "", "What is there", true, kKinds},
                {"--at", &options->at, "X,Y,Z", "In the map that the robot is in (default: where it is)"},
                {"--map", &options->map, "ID", "In this map instead"},
                {"--id", &options->id, "ID", "With the same id, a second try places no second marker"},
                label,
                mission,
                json},
               mark),
          verb("markers", "List the markers", " --json", {mission, json}, list_markers),
          verb("relabel", "Change a marker's label or kind", " 3 --label conscious",
               {number, label, {"--kind", &options->kind, "", "What is there", false, kKinds}, mission, json}, relabel),
          verb("confirm", "Confirm a marker that a detector sighted", " 3", {number, mission, json}, confirm),
          verb("unmark", "Remove a marker, or reject a sighted one", " 3", {number, mission}, unmark),
          verb("restore", "Bring back a marker that was removed", " 3", {number, mission, json}, restore),
          verb("snapshot", "Print the newest message of each topic and every tile, as JSON lines", " --topic map",
               {{"--topic", &options->topics, "", "Only these (default: all)", false, or_all({})}}, print_snapshot),
          verb("new-mission", "Set the mission aside on the robot, begin another, and print its id", "", {},
               begin_mission)}};
}

}  // namespace cairn
