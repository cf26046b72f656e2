#include "daemon/store/mission_reader.hpp"

#include <SQLiteCpp/Backup.h>
#include <SQLiteCpp/SQLiteCpp.h>
#include <fmt/core.h>
#include <sqlite3.h>

#include <algorithm>
#include <cctype>
#include <functional>
#include <map>

#include "daemon/store/mission_format.hpp"
#include "daemon/store/submap_format.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// A writer holds readers off only while it opens or closes the file.
constexpr int kBusyTimeoutMs = 5000;

using Row = const SQLite::Statement&;

std::string file_uri(const fs::path& file) {
  std::string uri = "file://";
  for (const unsigned char byte : fs::absolute(file).string()) {
    uri +=
        std::isalnum(byte) != 0 || byte == '/' ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return uri;
}

void require(bool holds, const char* otherwise) {
  if (!holds) throw MalformedBytes(otherwise);
}

std::int64_t integer(Row row, int column) { return row.getColumn(column).getInt64(); }
std::string text(Row row, int column) { return row.getColumn(column).getString(); }

/// From `least` up to, but not including, `end`.
template <typename Integer>
Integer integer(Row row, int column, std::int64_t least, std::int64_t end) {
  const std::int64_t value = integer(row, column);
  require(value >= least && value < end, "a number is out of range");
  return static_cast<Integer>(value);
}

template <typename Value>
Value decoded(Row row, int column) {
  Value value;
  decode(text(row, column), value);
  return value;
}

template <typename Sample>
void replace_from_first(std::vector<Sample>& samples, const std::vector<Sample>& newer) {
  if (newer.empty()) return;
  samples.erase(std::ranges::lower_bound(samples, newer.front().time, {}, &Sample::time), samples.end());
  samples.insert(samples.end(), newer.begin(), newer.end());
}

}  // namespace

/// One read transaction, whose faults are turned into errors for the user.
class MissionReader::Connection {
 public:
  explicit Connection(fs::path path) : file(std::move(path)) {
    std::error_code error;
    if (!fs::is_regular_file(file, error)) {
      throw InputError(file, "there is no such file", "name the folder that was given to --out or --state-dir");
    }
    // SQLite would delete the log of an empty file.
    if (fs::file_size(file, error) == 0) throw DamagedMission(file, "it is empty");
    // Even to read, SQLite makes the log and its index if they are missing. Each of these ways does without that.
    const bool has_log = fs::exists(file.string() + "-wal", error);
    const bool has_index = fs::exists(file.string() + "-shm", error);
    const char* const way_with_log = has_index ? "?readonly_shm=1" : "?vfs=unix-none";
    guard([&] {
      database_.emplace(file_uri(file) + (has_log ? way_with_log : "?immutable=1"),
                        SQLite::OPEN_READONLY | SQLite::OPEN_URI, kBusyTimeoutMs);
      sqlite3_db_config(database_->getHandle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
      if (has_log && !has_index) database_->exec("PRAGMA locking_mode = EXCLUSIVE");
      database_->exec("BEGIN");
    });
  }

  void select(const char* sql, const std::function<void(Row)>& visit) const { select(sql, std::nullopt, visit); }

  /// `key` is bound to the statement's parameter.
  void select(const char* sql, std::optional<std::int64_t> key, const std::function<void(Row)>& visit) const {
    guard([&] {
      SQLite::Statement statement(*database_, sql);
      if (key) statement.bind(1, *key);
      while (statement.executeStep()) visit(statement);
    });
  }

  void copy_to(SQLite::Database& target) { SQLite::Backup(target, *database_).executeStep(); }

  const fs::path file;

 private:
  void guard(const std::function<void()>& read) const {
    try {
      read();
    } catch (const MalformedBytes& error) {
      throw DamagedMission(file, error.what());
    } catch (const SQLite::Exception& error) {
      const int cause = error.getErrorCode();  // A missing table or column is a plain error.
      if (cause == SQLITE_CORRUPT || cause == SQLITE_NOTADB || cause == SQLITE_ERROR)
        throw DamagedMission(file, error.what());
      throw InputError(file, fmt::format("it cannot be read: {}", error.what()), "check its permissions and the disk");
    }
  }

  std::optional<SQLite::Database> database_;
};

MissionReader::MissionReader(const fs::path& folder)
    : connection_(std::make_unique<Connection>(folder / kDatabaseFile)) {
  read_format();
  connection_->select("SELECT id FROM mission", [&](Row row) { id_ = text(row, 0); });
  read_runs();
  if (id_.empty() || runs_.empty()) throw DamagedMission(connection_->file, "it has no run");
}

MissionReader::~MissionReader() = default;

void MissionReader::read_format() {
  connection_->select("PRAGMA application_id",
                      [&](Row row) { require(integer(row, 0) == kApplicationId, "it holds no Cairn mission"); });
  connection_->select("PRAGMA user_version", [&](Row row) { format_version_ = integer<int>(row, 0, 1, INT32_MAX); });
  if (format_version_ > kFormatVersion) {
    throw InputError(connection_->file,
                     fmt::format("it is in mission format {}, and this version of Cairn reads up to format {}",
                                 format_version_, kFormatVersion),
                     "use a newer Cairn");
  }
}

void MissionReader::read_runs() {
  connection_->select(
      "SELECT id, version, source, estimator, frame, time_shift_ns, loops, merges, ending, setup FROM runs ORDER BY id",
      [&](Row row) {
        require(integer(row, 0) == std::ssize(runs_), "a run is missing");
        auto run = decoded<StoredRun>(row, 9);
        run.id = static_cast<RunId>(runs_.size());
        run.version = text(row, 1);
        run.source = text(row, 2);
        run.settings.name = text(row, 3);
        run.frame = text(row, 4);
        run.time_shift = integer(row, 5);
        run.loops = integer(row, 6);
        run.merges = integer(row, 7);
        run.ending = text(row, 8);
        runs_.push_back(std::move(run));
      });
  if (format_version_ < 4) return;
  connection_->select("SELECT id, rig FROM runs WHERE rig IS NOT NULL", [&](Row row) {
    const auto rig = decoded<RunRig>(row, 1);
    EstimatorSettings& settings = runs_[integer<RunId>(row, 0, 0, std::ssize(runs_))].settings;
    settings.learns_rig = rig.is_learnt;
    settings.rig_prior = rig.prior;
  });
}

RunExtent MissionReader::extent(RunId run) const {
  RunExtent extent;
  connection_->select(
      "SELECT count(*), (SELECT count(*) FROM keyframes WHERE run = ?1), min(time_ns), max(time_ns) FROM frames "
      "WHERE run = ?1",
      run, [&](Row row) {
        extent = {integer(row, 0), integer(row, 1), integer(row, 2), integer(row, 3)};
      });
  return extent;
}

std::vector<StoredKeyframe> MissionReader::keyframes(RunId run, bool with_features) const {
  std::vector<StoredKeyframe> keyframes;
  const char* const sql =
      with_features ? "SELECT id, time_ns, state, window_poses, features FROM keyframes WHERE run = ? ORDER BY id"
                    : "SELECT id, time_ns, state, window_poses FROM keyframes WHERE run = ? ORDER BY id";
  connection_->select(sql, run, [&](Row row) {
    StoredKeyframe& keyframe = keyframes.emplace_back(decoded<StoredKeyframe>(row, 2));
    keyframe.id = integer<KeyframeId>(row, 0, 0, kMostKeyframes);
    keyframe.time = integer(row, 1);
    if (with_features) decode(text(row, 4), keyframe.features);
    for (const KeyframePose& pose : decoded<WindowPoses>(row, 3)) {
      const auto held = std::ranges::lower_bound(keyframes, pose.id, {}, &StoredKeyframe::id);
      if (held != keyframes.end() && held->id == pose.id) held->T_local_body = pose.T_local_body;
    }
  });
  if (format_version_ < 4) return keyframes;
  connection_->select("SELECT id, rig FROM keyframes WHERE run = ? AND rig IS NOT NULL", run, [&](Row row) {
    const auto keyframe = std::ranges::lower_bound(keyframes, integer(row, 0), {}, &StoredKeyframe::id);
    require(keyframe != keyframes.end(), "a keyframe is missing");
    const auto rig = decoded<KeyframeRig>(row, 1);
    keyframe->knocks = rig.knocks;
    keyframe->twist = rig.twist;
    keyframe->learnt.rig = rig.belief.correction;
    keyframe->rig_sigma = rig.belief.sigma;
  });
  return keyframes;
}

RigBelief MissionReader::learnt_rig(RunId run) const {
  RigBelief belief = runs_.at(run).settings.rig_prior;
  if (format_version_ < 4) return belief;
  connection_->select("SELECT rig FROM keyframes WHERE run = ? AND rig IS NOT NULL ORDER BY id DESC LIMIT 1", run,
                      [&](Row row) {
                        const RigBelief last = decoded<KeyframeRig>(row, 0).belief;
                        belief = {last.correction, (last.sigma.array() > 0).select(last.sigma, belief.sigma)};
                      });
  return belief;
}

std::vector<ImuSample> MissionReader::imu_samples(RunId run) const {
  std::vector<ImuSample> samples;
  connection_->select("SELECT imu FROM keyframes WHERE run = ? ORDER BY id", run,
                      [&](Row row) { replace_from_first(samples, decoded<std::vector<ImuSample>>(row, 0)); });
  return samples;
}

std::vector<WheelSample> MissionReader::wheel_samples(RunId run) const {
  std::vector<WheelSample> samples;
  connection_->select("SELECT wheels FROM keyframes WHERE run = ? ORDER BY id", run,
                      [&](Row row) { replace_from_first(samples, decoded<std::vector<WheelSample>>(row, 0)); });
  std::erase_if(samples, [](const WheelSample& sample) { return !sample.is_finite(); });  // They were not believed.
  return samples;
}

std::vector<StoredLandmark> MissionReader::landmarks(RunId run) const {
  std::map<LandmarkId, StoredLandmark> latest;
  const auto take = [&](Row row) {
    for (const StoredLandmark& landmark : decoded<std::vector<StoredLandmark>>(row, 0)) latest[landmark.id] = landmark;
  };
  connection_->select("SELECT landmarks FROM keyframes WHERE run = ? ORDER BY id", run, take);
  connection_->select("SELECT landmarks FROM local_maps WHERE run = ?", run, take);
  std::vector<StoredLandmark> landmarks;
  landmarks.reserve(latest.size());
  for (const auto& [id, landmark] : latest) landmarks.push_back(landmark);
  return landmarks;
}

TrajectoryHistory MissionReader::history(RunId run) const {
  TrajectoryHistory history;
  PoseEstimate frame;
  connection_->select("SELECT time_ns, state, reference, is_keyframe, poses FROM frames WHERE run = ? ORDER BY time_ns",
                      run, [&](Row row) {
                        const auto poses = decoded<FramePoses>(row, 4);
                        frame.time = integer(row, 0);
                        frame.state = integer<TrackingState>(row, 1, 0, static_cast<int>(TrackingState::kLost) + 1);
                        frame.reference = integer<KeyframeId>(row, 2, kNoKeyframe, kMostKeyframes);
                        frame.is_keyframe = integer(row, 3) != 0;
                        frame.T_reference_body = poses.T_reference_body;
                        frame.T_map_body = poses.T_local_body;  // As `T_map_local` is left at the identity.
                        history.add_frame(frame);
                      });
  connection_->select("SELECT window_poses FROM keyframes WHERE run = ? ORDER BY id", run,
                      [&](Row row) { history.add_window(decoded<WindowPoses>(row, 0)); });
  return history;
}

MapGraph MissionReader::graph(bool with_places) const {
  MapGraph graph;
  connection_->select("SELECT id, run, keyframe, time_ns, map, pose FROM nodes ORDER BY id", [&](Row row) {
    require(integer(row, 0) == std::ssize(graph.nodes), "a node is missing");
    GraphNode& node = graph.nodes.emplace_back(decoded<GraphNode>(row, 5));
    node.run = integer<RunId>(row, 1, kBorrowedRun, std::ssize(runs_));
    node.keyframe = integer<KeyframeId>(row, 2, 0, kMostKeyframes);
    node.time = integer(row, 3);
    node.map = integer<MapId>(row, 4, 0, INT32_MAX / 2);
  });
  const auto node_in = [&](Row row, int column) { return integer<NodeId>(row, column, 0, std::ssize(graph.nodes)); };
  connection_->select("SELECT node, content FROM places", [&](Row row) {
    GraphNode& node = graph.nodes[node_in(row, 0)];
    node.place = std::make_shared<const Place>(decoded<Place>(row, 1));
    if (!with_places) node.page_out();
  });
  connection_->select("SELECT id, from_node, to_node, kind, is_dropped, measurement FROM edges ORDER BY id",
                      [&](Row row) {
                        require(integer(row, 0) == std::ssize(graph.edges), "an edge is missing");
                        GraphEdge& edge = graph.edges.emplace_back(decoded<GraphEdge>(row, 5));
                        edge.from = node_in(row, 1);
                        edge.to = node_in(row, 2);
                        require(edge.from != edge.to, "an edge ends where it starts");
                        edge.kind = integer<EdgeKind>(row, 3, 0, static_cast<int>(EdgeKind::kLoop) + 1);
                        edge.is_dropped = integer(row, 4) != 0;
                      });
  if (format_version_ >= 4) read_rigs(graph);
  return graph;
}

void MissionReader::read_rigs(MapGraph& graph) const {
  connection_->select("SELECT id, content FROM rigs ORDER BY id", [&](Row row) {
    require(integer(row, 0) == std::ssize(graph.rigs), "a rig is missing");
    graph.rigs.push_back(decoded<RigEpoch>(row, 1));
  });
  connection_->select("SELECT node, rig, content FROM node_rigs", [&](Row row) {
    auto reading = decoded<RigReading>(row, 2);
    reading.epoch = integer<std::size_t>(row, 1, 0, std::ssize(graph.rigs));
    graph.nodes[integer<NodeId>(row, 0, 0, std::ssize(graph.nodes))].rig = std::make_shared<const RigReading>(reading);
  });
  for (GraphEdge& edge : graph.edges) {
    if (edge.kind != EdgeKind::kLoop) edge.rig = graph.nodes[edge.to].rig;
  }
}

std::vector<SubmapOutline> MissionReader::submaps() const {
  std::vector<SubmapOutline> outlines;
  if (format_version_ < 2) return outlines;
  const char* const query = format_version_ < 6 ? "SELECT id, run, keyframe, outline, NULL FROM submaps ORDER BY id"
                                                : "SELECT id, run, keyframe, outline, track FROM submaps ORDER BY id";
  connection_->select(query, [&](Row row) {
    SubmapOutline& outline = outlines.emplace_back(decoded<SubmapOutline>(row, 3));
    outline.id = integer<SubmapId>(row, 0, 0, INT32_MAX);
    outline.run = integer<RunId>(row, 1, 0, std::ssize(runs_));
    outline.keyframe = integer<KeyframeId>(row, 2, 0, kMostKeyframes);
    require(outline.settings.cell_m == outlines.front().settings.cell_m, "its submaps differ in their cell size");
    outline.track = row.getColumn(4).isNull() ? track_from_path(outline, runs_[outline.run].rig)
                                              : decoded<std::vector<TrackPoint>>(row, 4);
    const auto is_inside = [&](const TrackPoint& point) {
      return (point.position.array().abs() < 2 * kMostSubmapCells * outline.settings.cell_m).all();
    };
    require(std::ranges::all_of(outline.track, is_inside), "a submap's track is too long");
  });
  return outlines;
}

VoxelGrid MissionReader::voxels(SubmapId submap, float cell_m) const {
  VoxelGrid grid(cell_m);
  connection_->select("SELECT voxels FROM submaps WHERE id = ?", submap,
                      [&](Row row) { grid = decode_voxels(text(row, 0), cell_m); });
  return grid;
}

std::vector<StoredMarker> MissionReader::markers() const {
  std::vector<StoredMarker> markers;
  if (format_version_ < 3) return markers;
  std::int64_t nodes = 0;
  connection_->select("SELECT count(*) FROM nodes", [&](Row row) { nodes = integer(row, 0); });
  connection_->select(
      "SELECT number, id, kind, label, node, x, y, z, placed_unix_s, is_removed FROM markers ORDER BY number",
      [&](Row row) {
        const Vector3 position(row.getColumn(5).getDouble(), row.getColumn(6).getDouble(),
                               row.getColumn(7).getDouble());
        require(position.allFinite(), "a marker has no place");
        markers.push_back({.number = integer<std::int32_t>(row, 0, 1, INT32_MAX),
                           .id = text(row, 1),
                           .kind = integer<MarkerKind>(row, 2, 1, static_cast<int>(MarkerKind::kNote) + 1),
                           .label = text(row, 3),
                           .node = integer<NodeId>(row, 4, 0, nodes),
                           .position = position,
                           .placed_unix_s = integer(row, 8),
                           .is_removed = integer(row, 9) != 0});
      });
  if (format_version_ < 5) return markers;
  connection_->select("SELECT number, covariance FROM markers WHERE covariance IS NOT NULL", [&](Row row) {
    const auto marker = std::ranges::find(markers, integer(row, 0), &StoredMarker::number);
    require(marker != markers.end(), "a marker is missing");
    decode(text(row, 1), marker->covariance);
  });
  return markers;
}

void MissionReader::copy_to(SQLite::Database& target) const { connection_->copy_to(target); }

void MissionReader::check() const {
  connection_->select("PRAGMA quick_check(1)",
                      [](Row row) { require(text(row, 0) == "ok", "its pages are not sound"); });
}

}  // namespace cairn
