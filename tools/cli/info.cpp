#include <fmt/chrono.h>

#include <algorithm>
#include <cctype>
#include <nlohmann/json.hpp>

#include "tools/cli/stored_path.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

using Json = nlohmann::ordered_json;

struct InfoOptions {
  std::filesystem::path mission;
  bool json = false;
  bool lists_all = false;
};

double path_length_m(const TrajectoryHistory& history, std::span<const MapAnchor> anchors) {
  double length_m = 0;
  std::optional<Vector3> previous;
  const auto add = [&](TimeNs /*time*/, const Pose& pose) {
    length_m += (pose.translation - previous.value_or(pose.translation)).norm();
    previous = pose.translation;
  };
  history.for_each_pose(add, anchors);
  return length_m;
}

Json describe_run(const MissionReader& reader, const StoredRun& run, const MapGraph& graph) {
  const RunExtent extent = reader.extent(run.id);
  Json json;
  json["run"] = run.id;
  json["version"] = run.version;
  json["source"] = run.source;
  json["robot"] = run.robot;
  json["origin_mission_id"] = run.origin;
  json["estimator"] = run.settings.name;
  json["frame"] = run.frame;
  json["imu"] = run.settings.imu.has_value();
  json["wheels"] = run.settings.wheels.has_value();
  json["baseline_m"] = run.rig.baseline_m();
  json["ending"] = run.ending.empty() ? "unfinished" : run.ending;
  json["frames"] = extent.frames;
  json["keyframes"] = extent.keyframes;
  json["first_time_ns"] = extent.first_time;
  json["last_time_ns"] = extent.last_time;
  json["time_shift_ns"] = run.time_shift;
  json["duration_s"] = to_seconds(extent.last_time - extent.first_time);
  json["path_length_m"] = path_length_m(reader.paged_history(run.id), graph.anchors(run.id));
  json["loops"] = run.loops;
  json["merges"] = run.merges;
  return json;
}

Json describe_mission(const std::filesystem::path& folder) {
  const StoredMission reader(folder);
  const MapGraph graph = reader.graph();
  std::uintmax_t bytes = 0;
  for (const char* file : kDatabaseFiles) {
    std::error_code absent;
    if (const std::uintmax_t size = std::filesystem::file_size(folder / file, absent); !absent) bytes += size;
  }
  Json json;
  json["mission_id"] = reader.id();
  json["format"] = reader.format_version();
  json["database_bytes"] = bytes;
  json["damage"] = reader.damage();
  json["maps"] = maps_of(graph).size();
  json["nodes"] = graph.nodes.size();
  json["borrowed_nodes"] = std::ranges::count(graph.nodes, kBorrowedRun, &GraphNode::run);
  json["places"] = std::ranges::count_if(graph.nodes, &GraphNode::has_place);
  json["submaps"] = reader.submaps().size();
  json["markers"] = place_markers(reader.markers(), graph).size();
  json["edges"] = graph.edges.size();
  for (const StoredRun& run : reader.runs()) json["runs"].push_back(describe_run(reader, run, graph));
  json["events"] = Json::array();
  for (const StoredEvent& event : reader.events()) {
    const auto first_time = json["runs"][event.run]["first_time_ns"].get<TimeNs>();
    json["events"].push_back({{"run", event.run},
                              {"elapsed_s", to_seconds(std::max<TimeNs>(event.time - first_time, 0))},
                              {"time_ns", event.time},
                              {"monotonic_ns", event.monotonic_ns},
                              {"unix_ns", event.unix_ns},
                              {"kind", event.kind},
                              {"text", event.text}});
  }
  return json;
}

/// Without what could steer the terminal, since a mission may come from anywhere.
std::string text_of(const Json& value) { return value.is_string() ? value.get<std::string>() : value.dump(); }

void print_readable(const Json& mission) {
  const auto of_mission = [&](const char* key) { return text_of(mission[key]); };
  print("mission    {}\n", of_mission("mission_id"));
  print("database   format {}, {:.1f} MiB\n", of_mission("format"), mission["database_bytes"].get<double>() / 0x1p20);
  if (!of_mission("damage").empty()) print("damage     {}\n", of_mission("damage"));
  print("graph      {} nodes ({} borrowed), {} places, {} edges\n", of_mission("nodes"), of_mission("borrowed_nodes"),
        of_mission("places"), of_mission("edges"));
  print("maps       {}, with {} dense submaps and {} markers\n", of_mission("maps"), of_mission("submaps"),
        of_mission("markers"));
  for (const Json& run : mission["runs"]) {
    const auto of_run = [&](const char* key) { return text_of(run[key]); };
    print("run {:<6} {}: {}{}; stereo{}{}\n", of_run("run"), of_run("ending"),
          of_run("robot").empty() ? "" : of_run("robot") + ", ", of_run("source"),
          run["imu"].get<bool>() ? ", IMU" : "", run["wheels"].get<bool>() ? ", wheels" : "");
    print("           {} frames over {:.1f} s and {:.2f} m, {} keyframes, {} loops, {} merges\n", of_run("frames"),
          run["duration_s"].get<double>(), run["path_length_m"].get<double>(), of_run("keyframes"), of_run("loops"),
          of_run("merges"));
  }
}

void print_events(const Json& events, bool lists_all) {
  constexpr std::size_t kMostShown = 40;
  std::vector<Json> shown(events.begin(), events.end());
  if (!lists_all)
    std::erase_if(shown, [](const Json& event) { return event["kind"] == "notice" || event["kind"] == "loop"; });
  const std::size_t first = lists_all ? 0 : shown.size() - std::min(shown.size(), kMostShown);
  if (const std::size_t count = shown.size() - first; !events.empty())
    print("timeline   {} of {} events{}\n", count, events.size(), count < events.size() ? "; --events lists all" : "");
  for (const Json& event : std::span(shown).subspan(first)) {
    print("  {:%F %T}Z  run {} at {:6.1f} s  {}\n",
          fmt::gmtime(static_cast<std::time_t>(event["unix_ns"].get<TimeNs>() / 1'000'000'000)), text_of(event["run"]),
          event["elapsed_s"].get<double>(), text_of(event["text"]));
  }
}

void print_info(const InfoOptions& options) {
  const Json mission = describe_mission(options.mission);
  if (!options.json) {
    print_readable(mission);
    return print_events(mission["events"], options.lists_all);
  }
  fmt::print("{}\n", mission.dump(2, ' ', false, Json::error_handler_t::replace));  // A path need not be UTF-8.
}

}  // namespace

Command info_command() {
  const auto options = std::make_shared<InfoOptions>();
  return {.name = "info",
          .summary = "Describe a mission, be it ended, killed or running",
          .examples = {"cairn info mission", "cairn info ~/.local/state/cairn --json"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR", "The folder with mission.db", true},
                    {"--events", &options->lists_all, "", "List the whole timeline"},
                    {"--json", &options->json, "", "Print one JSON object"}},
          .run = [options] { print_info(*options); }};
}

}  // namespace cairn
