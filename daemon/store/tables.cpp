#include "daemon/store/tables.hpp"

#include <fmt/core.h>

namespace cairn {
namespace {

/// More would take all memory to believe.
constexpr std::int64_t kMostRuns = 1'000'000;

NodeId serial_in(Row row, int column) { return integer<NodeId>(row, column, 0, INT32_MAX); }

template <typename Value, int Column>
void read_blob(Row row) {
  if (has(row, Column)) decoded<Value>(row, Column);
}

void read_whole_keyframe(Row row) {
  keyframe_in(row, /*with_features=*/true);
  decoded<WindowPoses>(row, 4);
  read_blob<std::vector<ImuSample>, 5>(row);
  read_blob<std::vector<WheelSample>, 6>(row);
  read_blob<std::vector<StoredLandmark>, 7>(row);
}

void read_whole_frame(Row row) {
  PoseEstimate frame;
  read_frame(row, frame);
}

constexpr std::array<Table, 15> kTables{{
    {"mission", true, [](Row row) { require_sound(!text(row, 0).empty(), "it has no id"); }},
    {"runs", true, [](Row row) { run_in(row); }},
    {"frames", true, read_whole_frame},
    {"keyframes", false, read_whole_keyframe},
    {"local_maps", false, read_blob<std::vector<StoredLandmark>, 1>},
    {"nodes", true, [](Row row) { node_in(row); }},
    {"places", false, [](Row row) { decoded<Place>(row, 1); }},
    {"edges", true, [](Row row) { edge_in(row); }},
    {"thinned", true, [](Row row) { thinned_in(row); }},
    {"rigs", true, [](Row row) { decoded<RigEpoch>(row, 1); }},
    {"node_rigs", true, [](Row row) { decoded<RigReading>(row, 2); }},
    {"submaps", true,
     [](Row row) { decode_voxels(text(row, 4), static_cast<float>(outline_in(row).settings.cell_m)); }},
    {"markers", true, [](Row row) { marker_in(row); }},
    {"pictures", false, [](Row row) { picture_in(row); }},
    {"events", true, [](Row row) { event_in(row); }},
}};

}  // namespace

std::span<const Table> mission_tables() { return kTables; }

int upgrade(SQLite::Database& database, int version) {
  const int before = database.execAndGet("PRAGMA user_version").getInt();
  for (int next = before + 1; next <= version; ++next) {
    database.exec(upgrade_to(next));
    database.exec(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}", kApplicationId, next));
  }
  return before;
}

StoredRun run_in(Row row) {
  auto run = decoded<StoredRun>(row, 9);
  run.id = integer<RunId>(row, 0, 0, kMostRuns);
  run.version = text(row, 1);
  run.source = text(row, 2);
  run.settings.name = text(row, 3);
  run.frame = text(row, 4);
  run.time_shift = integer(row, 5);
  run.loops = integer(row, 6);
  run.merges = integer(row, 7);
  run.ending = text(row, 8);
  if (has(row, 10)) {
    const auto rig = decoded<RunRig>(row, 10);
    run.settings.learns_rig = rig.is_learnt;
    run.settings.rig_prior = rig.prior;
  }
  return run;
}

void write_row(Insert& table, const StoredRun& run, std::int64_t commits) {
  table.integer(run.id).text(run.version).text(run.source).text(run.settings.name).text(run.frame);
  table.integer(run.time_shift).integer(run.loops).integer(run.merges).text(run.ending).blob(encode(run));
  table.blob(encode(RunRig{run.settings.is_learning(), run.settings.rig_prior})).integer(commits).write();
}

void read_frame(Row row, PoseEstimate& frame) {
  const auto poses = decoded<FramePoses>(row, 5);
  frame.time = integer(row, 1);
  frame.state = integer<TrackingState>(row, 2, 0, static_cast<int>(TrackingState::kLost) + 1);
  frame.reference = integer<KeyframeId>(row, 3, kNoKeyframe, kMostKeyframes);
  frame.is_keyframe = integer(row, 4) != 0;
  frame.T_reference_body = poses.T_reference_body;
  frame.T_map_body = poses.T_local_body;  // As `T_map_local` is left at the identity.
}

StoredKeyframe keyframe_in(Row row, bool with_features) {
  auto keyframe = decoded<StoredKeyframe>(row, 3);
  keyframe.id = integer<KeyframeId>(row, 1, 0, kMostKeyframes);
  keyframe.time = integer(row, 2);
  if (with_features && has(row, 8)) decode(text(row, 8), keyframe.features);
  if (has(row, 9)) {
    const auto rig = decoded<KeyframeRig>(row, 9);
    keyframe.knocks = rig.knocks;
    keyframe.twist = rig.twist;
    keyframe.learnt.rig = rig.belief.correction;
    keyframe.rig_sigma = rig.belief.sigma;
  }
  return keyframe;
}

GraphNode node_in(Row row) {
  auto node = decoded<GraphNode>(row, 5);
  node.serial = serial_in(row, 0);
  node.run = integer<RunId>(row, 1, kBorrowedRun, kMostRuns);
  node.keyframe = integer<KeyframeId>(row, 2, 0, kMostKeyframes);
  node.time = integer(row, 3);
  node.map = integer<MapId>(row, 4, 0, INT32_MAX / 2);
  return node;
}

void write_row(Insert& table, const GraphNode& node) {
  table.integer(node.serial).integer(node.run).integer(node.keyframe).integer(node.time).integer(node.map);
  table.blob(encode(node)).write();
}

GraphEdge edge_in(Row row) {
  auto edge = decoded<GraphEdge>(row, 5);
  edge.from = serial_in(row, 1);
  edge.to = serial_in(row, 2);
  require_sound(edge.from != edge.to, "an edge ends where it starts");
  edge.kind = integer<EdgeKind>(row, 3, 0, static_cast<int>(EdgeKind::kLoop) + 1);
  edge.is_dropped = integer(row, 4) != 0;
  return edge;
}

void write_row(Insert& table, std::size_t id, const GraphEdge& edge) {
  table.integer(id).integer(edge.from).integer(edge.to).integer(edge.kind).integer(edge.is_dropped);
  table.blob(encode(edge)).write();
}

GraphEdge by_serials(GraphEdge edge, const MapGraph& graph) {
  edge.from = graph.nodes[edge.from].serial;
  edge.to = graph.nodes[edge.to].serial;
  return edge;
}

void write_edges(SQLite::Database& database, const MapGraph& graph) {
  database.exec("DELETE FROM edges");
  Insert table(database, "edges");
  for (std::size_t id = 0; id < graph.edges.size(); ++id) write_row(table, id, by_serials(graph.edges[id], graph));
}

ThinnedNode thinned_in(Row row) {
  const NodeId serial = serial_in(row, 0);
  return {serial,          integer<RunId>(row, 1, 0, kMostRuns),
          integer(row, 2), integer<NodeId>(row, 3, 0, serial),
          integer(row, 4), decoded<Pose>(row, 5)};
}

SubmapOutline outline_in(Row row) {
  auto outline = decoded<SubmapOutline>(row, 3);
  outline.id = integer<SubmapId>(row, 0, 0, INT32_MAX);
  outline.run = integer<RunId>(row, 1, kBorrowedRun, kMostRuns);
  outline.keyframe = integer<KeyframeId>(row, 2, 0, kMostKeyframes);
  if (has(row, 5)) decode(text(row, 5), outline.track);
  for (const TrackPoint& point : outline.track)
    require_sound((point.position.array().abs() < 2 * kMostSubmapCells * outline.settings.cell_m).all(),
                  "a submap's track is too long");
  return outline;
}

void write_row(Insert& table, const SubmapOutline& outline, const std::string& voxels) {
  table.integer(outline.id).integer(outline.run).integer(outline.keyframe);
  table.blob(encode(outline)).blob(voxels).blob(encode(outline.track)).write();
}

StoredMarker marker_in(Row row) {
  StoredMarker marker{
      .number = integer<std::int32_t>(row, 0, 1, INT32_MAX),
      .id = text(row, 1),
      .kind = integer<MarkerKind>(row, 2, 1, static_cast<int>(MarkerKind::kNote) + 1),
      .label = text(row, 3),
      .node = serial_in(row, 4),
      .position = {row.getColumn(5).getDouble(), row.getColumn(6).getDouble(), row.getColumn(7).getDouble()},
      .placed_unix_s = integer(row, 8),
      .is_removed = integer(row, 9) != 0};
  require_sound(marker.position.allFinite(), "a marker has no place");
  if (has(row, 10)) decode(text(row, 10), marker);
  return marker;
}

void write_row(Insert& table, const StoredMarker& marker) {
  table.integer(marker.number).text(marker.id).integer(marker.kind).text(marker.label).integer(marker.node);
  for (const double coordinate : marker.position) table.real(coordinate);
  table.integer(marker.placed_unix_s).integer(marker.is_removed).blob(encode(marker)).write();
}

MarkerPicture picture_in(Row row) {
  MarkerPicture picture{integer<std::int32_t>(row, 0, 1, INT32_MAX), text(row, 3)};
  if (has(row, 1)) picture.spot = Vector2(row.getColumn(1).getDouble(), row.getColumn(2).getDouble());
  return picture;
}

void add_picture_row(SQLite::Database& database, const MarkerPicture& picture) {
  const Vector2 spot = picture.spot.value_or(Vector2::Constant(NAN));
  Insert(database, "pictures", "INSERT OR IGNORE")
      .integer(picture.number)
      .real(spot.x())
      .real(spot.y())
      .blob(picture.jpeg)
      .write();
}

void append_event(SQLite::Database& database, const StoredEvent& event) {
  const std::int64_t first = std::int64_t{event.run} << 32U;
  const auto id =
      database.execAndGet(fmt::format("SELECT coalesce(max(id) + 1, {0}) FROM events WHERE id >= {0}", first));
  Insert table(database, "events");
  write_row(table, id.getInt64(), event);
}

void write_row(Insert& table, std::int64_t id, const StoredEvent& event) {
  table.integer(id).integer(event.run).integer(event.time).integer(event.monotonic_ns).integer(event.unix_ns);
  table.text(event.kind).text(event.text).write();
}

StoredEvent event_in(Row row) {
  return {integer<RunId>(row, 1, 0, kMostRuns),
          integer(row, 2),
          integer(row, 3),
          integer(row, 4),
          text(row, 5),
          text(row, 6)};
}

}  // namespace cairn
