#include "tools/cli/map_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "core/places/reduced_graph.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/mission_reader.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/base/fleet.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

std::string kitti_line(const Pose& pose) {
  Eigen::Matrix<double, 3, 4, Eigen::RowMajor> rows;
  rows << pose.rotation.toRotationMatrix(), pose.translation;
  return fmt::format("{:.9f}\n", fmt::join(std::span(rows.data(), 12), " "));
}

std::string trajectory_text(const MissionReader& reader, const ExportOptions& options, std::optional<MapId> map) {
  std::string text;
  for_each_stored_pose(
      reader, options.frame,
      [&](TimeNs time, const Pose& pose) { text += options.format == "tum" ? tum_line(time, pose) : kitti_line(pose); },
      map);
  return text;
}

std::string landmarks_ply(const MissionReader& reader, const MapGraph& graph, MapId map) {
  std::string vertices;
  std::size_t count = 0;
  for (const StoredRun& run : reader.runs()) {
    const std::vector<StoredKeyframe> keyframes = reader.keyframes(run.id, /*with_features=*/false);
    const std::vector<Pose> T_map_body = keyframes_in_map(keyframes, reader.history(run.id), graph.anchors(run.id));
    const auto nodes = std::ranges::equal_range(graph.nodes, run.id, {}, &GraphNode::run);
    for (const StoredLandmark& landmark : reader.landmarks(run.id)) {
      const std::optional<Vector3> position = landmark.position();
      const auto keyframe = std::ranges::lower_bound(keyframes, landmark.keyframe, {}, &StoredKeyframe::id);
      if (!position || keyframe == keyframes.end() || keyframe->id != landmark.keyframe) continue;
      const auto next = std::ranges::upper_bound(nodes, landmark.keyframe, {}, &GraphNode::keyframe);
      if (!nodes.empty() && (next == nodes.begin() ? next : next - 1)->map != map) continue;
      const Vector3 point = T_map_body[keyframe - keyframes.begin()] * *position;
      const double range_m = 1 / landmark.point.inverse_range;
      vertices += fmt::format("{:.4f} {:.4f} {:.4f} {:.4f}\n", point.x(), point.y(), point.z(),
                              landmark.inverse_range_sigma * range_m * range_m);
      ++count;
    }
  }
  return fmt::format(
      "ply\nformat ascii 1.0\ncomment Cairn landmarks, in metres, in map\nelement vertex {}\n"
      "property float x\nproperty float y\nproperty float z\nproperty float range_sigma\nend_header\n{}",
      count, vertices);
}

void check_target(const ExportOptions& options) {
  std::error_code absent;
  const fs::file_status status = fs::symlink_status(options.out, absent);
  if (fs::exists(status) && !fs::is_regular_file(status)) {
    throw InputError(options.out, "it is not a plain file", "name a file to write");
  }
  const fs::path folder = fs::absolute(options.out).parent_path();
  if (!fs::is_directory(folder, absent))
    throw InputError(options.out, "its folder does not exist", "make the folder first");
  if (options.format == "geotiff" && options.out.extension() == ".tfw")
    throw InputError(options.out, "that is the name of the world file that goes beside it", "end it in .tif");
  if (options.out.filename().string().starts_with(kDatabaseFile) ||
      options.out.filename().string().starts_with(kReceivedFile)) {
    throw InputError(options.out, "that is the name of a mission's database", "name another file");
  }
}

void export_dense_map(const MissionReader& reader, const ExportOptions& options, std::optional<MapId> only_map) {
  const DenseMap map(reader, options.mission, only_map);
  const std::string& format = options.format;
  if (format == "ply") write_or_throw(options.out, ply_file(map));
  if (format == "pcd") write_or_throw(options.out, pcd_file(map));
  if (format == "octomap") write_or_throw(options.out, octomap_file(map));
  if (format == "ply" || format == "pcd" || format == "octomap") return;
  const std::optional<double> floor_m = parse_number(options.floor);
  if (!floor_m && !options.floor.empty()) throw InputError("--floor", "it is not a height", "give metres, as in 1.2");
  const TerrainMap terrain = map.terrain(floor_m);
  if (format != "png") return write_from_above(terrain, options);

  write_through_partial(options.out, [&](const fs::path& file) { write_map_picture(map, terrain, file); });
}

/// A report, and the markers, are worth having with no dense map.
void export_hand_over(const MissionReader& reader, const ExportOptions& options, std::optional<MapId> only_map) {
  if (!reader.submaps().empty()) return export_dense_map(reader, options, only_map);
  const StoredRun& run = reader.runs().front();
  TerrainMap map{MapSettings{}.completed(run.rig.baseline_m())};
  map.take_from(reader, levelling_turn(run.rig, run.settings.imu.has_value()), only_map);
  map.captions.emplace_back("The mission has no dense map, so only its path is drawn.");
  map.lay_out(options.mission, [](const TerrainMap::CellVisitor& /*visit*/) {});
  write_from_above(map, options);
}

void export_copies(const std::vector<fs::path>& copies, const ExportOptions& options) {
  Fleet fleet;
  for (const fs::path& copy : copies) fleet.add(copy);
  for (const std::string& gap : export_received(fleet.views(), options)) log_warning(gap);
}

/// A file of coordinates can hold only one map. The first goes to `--out`, and each other to a file beside it.
void export_each_map(const MissionReader& reader, const MapGraph& graph, ExportOptions options, std::set<MapId> maps) {
  const std::vector<SubmapOutline> submaps = reader.submaps();
  const bool is_sparse = options.format == "landmarks" || (options.format == "ply" && submaps.empty());
  if (is_sparse && options.format == "ply") log_info("the mission has no dense map, so these are its landmarks");
  std::set<MapId> held;
  for (const GraphNode& node : graph.nodes) {
    if (is_sparse && node.run != kBorrowedRun) held.insert(node.map);
  }
  for (const SubmapOutline& outline : submaps) {
    if (const auto node = graph.find(outline.run, outline.keyframe); node && !is_sparse)
      held.insert(graph.nodes[*node].map);
  }
  if (options.map.empty()) maps = held;
  if (maps.empty() && !is_sparse) return export_dense_map(reader, options, {});  // It says what is missing.
  if (maps.empty()) maps = {0};
  const fs::path first = options.out;
  for (const MapId map : maps) {
    if (map != *maps.begin())
      options.out.replace_filename(fmt::format("{}-map{}{}", first.stem().string(), map, first.extension().string()));
    check_target(options);
    is_sparse ? write_or_throw(options.out, landmarks_ply(reader, graph, map)) : export_dense_map(reader, options, map);
    if (maps.size() > 1) log_info(fmt::format("map {} is in {}", map, options.out.string()));
  }
}

}  // namespace

std::optional<MapId> ExportOptions::chosen_map() const {
  if (map.empty()) return std::nullopt;
  MapId id = 0;
  const char* const end = map.data() + map.size();
  if (const auto [rest, error] = std::from_chars(map.data(), end, id); error != std::errc() || rest != end)
    throw InputError("--map", "it is not a map's id", "give a whole number");
  return id;
}

void write_from_above(const TerrainMap& map, const ExportOptions& options) {
  const std::string& format = options.format;
  const std::optional<EarthPlace> place =
      options.start_at.empty() ? std::nullopt : std::optional(EarthPlace(options.start_at));
  if (format == "dem") write_dem(map, place, options.out);
  if (format == "geotiff") write_rescue_geotiff(map, place, options.out);
  if (format == "ros-map") write_ros_map(map, options.out);
  if (format == "report") write_or_throw(options.out, report_file(map, place));
  if (format == "geojson") write_or_throw(options.out, geojson_file(map, place));
  if (format == "geojson" && !place)
    log_warning("with no --start-at, the coordinates are metres in map, and not degrees");
}

void export_mission(const ExportOptions& options) {
  check_target(options);
  if (!options.start_at.empty()) {
    std::ignore = EarthPlace(options.start_at);
    if (!std::set<std::string>{"dem", "geotiff", "geojson", "report"}.contains(options.format))
      throw InputError("--start-at", options.format + " has no place on Earth",
                       "leave it out, or export geotiff, dem, geojson or report");
  }
  if (const std::vector<fs::path> copies = copies_in(options.mission); !copies.empty())
    return export_copies(copies, options);
  const StoredMission reader(options.mission);
  if (options.format == "rig") return write_or_throw(options.out, rig_file(reader, options.mission));
  MapGraph graph = reader.graph();
  const std::set<MapId> maps = maps_of(graph);
  const std::optional<MapId> map = options.chosen_map();
  if (map && !maps.contains(*map))
    throw InputError(options.mission, fmt::format("it has no map {}", *map),
                     fmt::format("choose among {}", fmt::join(maps, ", ")));
  std::vector<int> elsewhere;
  for (const PlacedMarker& marker : place_markers(reader.markers(), graph)) {
    if (map && marker.map != map) elsewhere.push_back(marker.stored.number);
  }
  if (!elsewhere.empty()) log_warning(fmt::format("markers {} are in other maps", fmt::join(elsewhere, ", ")));
  if (maps.size() > 1 && !map)
    log_warning(fmt::format(
        "the mission is in {} maps that were never merged, so how they lie to each other is not known", maps.size()));
  if (options.format == "tum" || options.format == "kitti") {
    write_or_throw(options.out, trajectory_text(reader, options, map));
  } else if (options.format == "csv") {
    find_covariances(graph);
    std::vector<PlacedMarker> markers = place_markers(reader.markers(), graph);
    std::erase_if(markers, [&](const PlacedMarker& marker) { return map && marker.map != map; });
    write_or_throw(options.out, marker_table(markers_message(markers)));
  } else if (options.format == "report" || options.format == "geojson") {
    export_hand_over(reader, options, map);
  } else if (!options.holds_one_map()) {
    export_dense_map(reader, options, map);
  } else if (!options.start_at.empty()) {
    // Only the map of the start has a known place.
    const auto start =
        std::ranges::find_if(graph.nodes, [](const GraphNode& node) { return node.run != kBorrowedRun; });
    export_dense_map(reader, options, map || start == graph.nodes.end() ? map : start->map);
  } else {
    export_each_map(reader, graph, options, map ? std::set{*map} : maps);
  }
}

Command export_command() {
  const auto options = std::make_shared<ExportOptions>();
  return {.name = "export",
          .summary = "Write a mission's trajectory, map or rig, be it ended, killed or running",
          .examples = {"cairn export mission --format tum --out path.tum",
                       "cairn export mission --format kitti --frame camera --out 06.txt",
                       "cairn export mission --format ply --out map.ply",
                       "cairn export mission --format geotiff --out map.tif",
                       "cairn export mission --format report --start-at 47.3769,8.5417,90 --out report.html",
                       "cairn export mission --format rig --out rig.yaml"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR",
                     "The folder with mission.db, or the copy that a console or a relay kept", true},
                    {"--format",
                     &options->format,
                     "",
                     "tum and kitti are the trajectory, landmarks is a sparse PLY, csv and geojson are the markers, "
                     "report is for a rescue team, rig is the "
                     "calibration as it was learnt, and the others are the dense map",
                     true,
                     {"tum", "kitti", "landmarks", "ply", "pcd", "octomap", "dem", "geotiff", "ros-map", "png", "csv",
                      "rig", "report", "geojson"}},
                    {"--start-at", &options->start_at, "LAT,LON,HEADING",
                     "Where the robot started, and how it faced from true north, in degrees"},
                    {"--map", &options->map, "ID", "Of maps that were never merged, give only this one"},
                    {"--floor", &options->floor, "Z",
                     "Where floors lie above each other, draw the one at about this height"},
                    {"--out", &options->out, "FILE", "Replaced if it exists", true},
                    {"--frame",
                     &options->frame,
                     "",
                     "Whose poses to give (default: as the mission was run)",
                     false,
                     {"body", "camera"}}},
          .run = [options] { export_mission(*options); }};
}

}  // namespace cairn
