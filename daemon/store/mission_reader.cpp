#include "daemon/store/mission_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <map>

#include "daemon/store/audit.hpp"
#include "daemon/store/salvage.hpp"
#include "daemon/store/submap_format.hpp"

namespace cairn {
namespace {

template <typename Sample>
std::vector<Sample> read_samples(const ReadConnection& connection, const std::string& column, RunId run,
                                 KeyframeSpan span) {
  std::vector<Sample> samples;
  connection.select("SELECT " + column + " FROM keyframes WHERE run = ? AND id BETWEEN ? AND ? ORDER BY id",
                    {run, span.first, span.last}, [&](Row row) {
                      const auto newer = has(row, 0) ? decoded<std::vector<Sample>>(row, 0) : std::vector<Sample>();
                      if (newer.empty()) return;
                      samples.erase(std::ranges::lower_bound(samples, newer.front().time, {}, &Sample::time),
                                    samples.end());
                      samples.insert(samples.end(), newer.begin(), newer.end());
                    });
  return samples;
}

TrajectoryHistory::FrameReader frame_reader(const ReadConnection& connection, RunId run, TimeNs since) {
  return [&connection, run, since](const std::function<void(const PoseEstimate&)>& visit) {
    PoseEstimate frame;
    connection.select("SELECT * FROM frames WHERE run = ? AND time_ns >= ? ORDER BY time_ns", {run, since},
                      [&](Row row) {
                        read_frame(row, frame);
                        visit(frame);
                      });
  };
}

NodeId index_of(const MapGraph& graph, std::int64_t serial) {
  const std::optional<NodeId> id = graph.find(static_cast<NodeId>(serial));
  require_sound(id.has_value(), "a node is missing");
  return id.value_or(0);
}

}  // namespace

MissionReader::MissionReader(const std::filesystem::path& folder, Reading reading) : folder_(folder) {
  try {
    open(reading);
  } catch (const DamagedMission& damage) {
    connection_.reset();
    std::optional<Salvaged> salvaged = reading == Reading::kSalvaging ? salvage(folder) : std::nullopt;
    if (!salvaged) throw;
    connection_ = std::move(salvaged->connection);
    damage_ = fmt::format("{} is damaged ({}); {}", connection_->file.string(), damage.how(), salvaged->losses);
    read_head();
  }
}

MissionReader::~MissionReader() = default;

void MissionReader::open(Reading reading) {
  // The copy first, since it is written second.
  const std::optional<Progress> copy =
      reading == Reading::kUnchecked ? std::nullopt : progress_of_copy(folder_, /*is_audited=*/false);
  connection_ = std::make_unique<ReadConnection>(folder_ / kDatabaseFile);
  const Progress own = progress_of(*connection_);
  const auto require = [&](bool holds, const char* otherwise) {
    if (!holds) throw DamagedMission(connection_->file, otherwise);
  };
  if (own.format > kFormatVersion) {
    // A newer Cairn would have upgraded the copy too.
    require(!copy || !std::has_single_bit(static_cast<unsigned>(own.format ^ copy->format)),
            "a bit of its format is wrong");
    throw InputError(connection_->file,
                     fmt::format("it is in mission format {}, and this version of Cairn reads up to format {}",
                                 own.format, kFormatVersion),
                     "use a newer Cairn");
  }
  read_head();
  if (reading == Reading::kUnchecked) return;
  check();
  require(!copy || copy->mission != id_ || copy->commit <= own.commit,
          "it lacks its newest commits, so its log was damaged or left behind");
  std::ignore = std::tuple(graph(), submaps(), markers());  // Whether they fit together.
}

void MissionReader::read_head() {
  const Progress progress = progress_of(*connection_);
  id_ = progress.mission;
  format_version_ = progress.format;
  runs_.clear();
  connection_->select("SELECT * FROM runs ORDER BY id", [&](Row row) {
    require_sound(integer(row, 0) == std::ssize(runs_), "a run is missing");
    runs_.push_back(run_in(row));
  });
  if (id_.empty() || runs_.empty()) throw DamagedMission(connection_->file, "it has no run");
}

bool MissionReader::has_whole_copy() const {
  return progress_of_copy(folder_, /*is_audited=*/true) == progress_of(*connection_);
}

std::vector<StoredRun> MissionReader::runs_by_time() const {
  std::vector<TimeNs> starts;
  starts.reserve(runs_.size());
  for (const StoredRun& run : runs_)
    starts.push_back(connection_->number("SELECT min(time_ns) FROM frames WHERE run = ?", {run.id}) + run.time_shift);
  std::vector<StoredRun> sorted = runs_;
  std::ranges::stable_sort(sorted, {}, [&](const StoredRun& run) { return starts[run.id]; });
  return sorted;
}

RunExtent MissionReader::extent(RunId run) const {
  RunExtent extent;
  connection_->select(
      "SELECT count(*), (SELECT count(*) FROM keyframes WHERE run = ?1), min(time_ns), max(time_ns) FROM frames "
      "WHERE run = ?1",
      {run}, [&](Row row) {
        extent = {integer(row, 0), integer(row, 1), integer(row, 2), integer(row, 3)};
      });
  return extent;
}

std::vector<StoredKeyframe> MissionReader::keyframes(RunId run, bool with_features, KeyframeSpan span) const {
  std::vector<StoredKeyframe> keyframes;
  connection_->select("SELECT * FROM keyframes WHERE run = ? AND id BETWEEN ? AND ? ORDER BY id",
                      {run, span.first, span.last}, [&](Row row) {
                        keyframes.push_back(keyframe_in(row, with_features));
                        for (const KeyframePose& pose : decoded<WindowPoses>(row, 4)) {
                          const auto held = std::ranges::lower_bound(keyframes, pose.id, {}, &StoredKeyframe::id);
                          if (held != keyframes.end() && held->id == pose.id) held->T_local_body = pose.T_local_body;
                        }
                      });
  return keyframes;
}

std::optional<KeyframeSpan> MissionReader::detailed_keyframes(RunId run) const {
  std::optional<KeyframeSpan> span;
  connection_->select("SELECT min(id), max(id) FROM keyframes WHERE run = ? AND length(features) > 0", {run},
                      [&](Row row) {
                        if (has(row, 0)) span = {integer(row, 0), integer(row, 1)};
                      });
  return span;
}

RigBelief MissionReader::learnt_rig(RunId run) const {
  RigBelief belief = runs_.at(run).settings.rig_prior;
  if (format_version_ < 4) return belief;
  connection_->select("SELECT rig FROM keyframes WHERE run = ? AND rig IS NOT NULL ORDER BY id DESC LIMIT 1", {run},
                      [&](Row row) {
                        const RigBelief last = decoded<KeyframeRig>(row, 0).belief;
                        belief = {last.correction, (last.sigma.array() > 0).select(last.sigma, belief.sigma)};
                      });
  return belief;
}

std::vector<ImuSample> MissionReader::imu_samples(RunId run, KeyframeSpan span) const {
  return read_samples<ImuSample>(*connection_, "imu", run, span);
}

std::vector<WheelSample> MissionReader::wheel_samples(RunId run, KeyframeSpan span) const {
  std::vector<WheelSample> samples = read_samples<WheelSample>(*connection_, "wheels", run, span);
  std::erase_if(samples, [](const WheelSample& sample) { return !sample.is_finite(); });  // They were not believed.
  return samples;
}

std::vector<StoredLandmark> MissionReader::landmarks(RunId run) const {
  std::map<LandmarkId, StoredLandmark> latest;
  const auto take = [&](Row row) {
    for (const StoredLandmark& landmark : decoded<std::vector<StoredLandmark>>(row, 0)) latest[landmark.id] = landmark;
  };
  connection_->select("SELECT landmarks FROM keyframes WHERE run = ? ORDER BY id", {run}, take);
  connection_->select("SELECT landmarks FROM local_maps WHERE run = ?", {run}, take);
  std::vector<StoredLandmark> landmarks;
  landmarks.reserve(latest.size());
  for (const auto& [id, landmark] : latest) landmarks.push_back(landmark);
  return landmarks;
}

void MissionReader::add_windows(RunId run, KeyframeId first, TrajectoryHistory& history) const {
  connection_->select("SELECT window_poses FROM keyframes WHERE run = ? AND id >= ? ORDER BY id", {run, first},
                      [&](Row row) { history.add_window(decoded<WindowPoses>(row, 0)); });
}

TrajectoryHistory MissionReader::history(RunId run) const {
  TrajectoryHistory history;
  frame_reader(*connection_, run, INT64_MIN)([&](const PoseEstimate& frame) { history.add_frame(frame); });
  add_windows(run, 0, history);
  return history;
}

TrajectoryHistory MissionReader::paged_history(RunId run, TimeNs since) const {
  TrajectoryHistory history(frame_reader(*connection_, run, since));
  add_windows(run,
              connection_->number(
                  "SELECT reference FROM frames WHERE run = ? AND time_ns >= ? ORDER BY time_ns LIMIT 1", {run, since}),
              history);
  return history;
}

MapGraph MissionReader::graph(bool with_places) const {
  MapGraph graph;
  connection_->select("SELECT * FROM nodes ORDER BY id", [&](Row row) {
    require_sound(graph.nodes.emplace_back(node_in(row)).run < std::ssize(runs_), "a run is missing");
  });
  connection_->select(with_places ? "SELECT node, content FROM places" : "SELECT node FROM places", [&](Row row) {
    GraphNode& node = graph.nodes[index_of(graph, integer(row, 0))];
    if (with_places) node.place = std::make_shared<const Place>(decoded<Place>(row, 1));
    node.was_paged_out = !with_places;
  });
  connection_->select("SELECT * FROM edges ORDER BY id", [&](Row row) {
    require_sound(integer(row, 0) == std::ssize(graph.edges), "an edge is missing");
    GraphEdge& edge = graph.edges.emplace_back(edge_in(row));
    edge.from = index_of(graph, edge.from);
    edge.to = index_of(graph, edge.to);
  });
  if (format_version_ >= 4) read_rigs(graph);
  return graph;
}

void MissionReader::read_rigs(MapGraph& graph) const {
  connection_->select("SELECT id, content FROM rigs ORDER BY id", [&](Row row) {
    require_sound(integer(row, 0) == std::ssize(graph.rigs), "a rig is missing");
    graph.rigs.push_back(decoded<RigEpoch>(row, 1));
  });
  connection_->select("SELECT node, rig, content FROM node_rigs", [&](Row row) {
    auto reading = decoded<RigReading>(row, 2);
    reading.epoch = integer<std::size_t>(row, 1, 0, std::ssize(graph.rigs));
    graph.nodes[index_of(graph, integer(row, 0))].rig = std::make_shared<const RigReading>(reading);
  });
  for (GraphEdge& edge : graph.edges) {
    if (edge.kind != EdgeKind::kLoop) edge.rig = graph.nodes[edge.to].rig;
  }
}

/// The newest first, so that each comes before its heir.
std::vector<ThinnedNode> MissionReader::thinned_nodes() const {
  std::vector<ThinnedNode> nodes;
  if (format_version_ >= 7)
    connection_->select("SELECT * FROM thinned ORDER BY id DESC", [&](Row row) { nodes.push_back(thinned_in(row)); });
  return nodes;
}

std::vector<SubmapOutline> MissionReader::submaps() const {
  std::vector<SubmapOutline> outlines;
  if (format_version_ < 2) return outlines;
  const std::vector<ThinnedNode> thinned = thinned_nodes();
  connection_->select(fmt::format("SELECT id, run, keyframe, outline, NULL, {} FROM submaps ORDER BY id",
                                  format_version_ < 6 ? "NULL" : "track"),
                      [&](Row row) {
                        SubmapOutline& outline = outlines.emplace_back(outline_in(row));
                        require_sound(outline.run < std::ssize(runs_), "a run is missing");
                        require_sound(outline.settings.cell_m == outlines.front().settings.cell_m,
                                      "its submaps differ in their cell size");
                        if (outline.track.empty())
                          outline.track = track_from_path(outline, runs_[std::max(outline.run, 0)].rig);
                        for (const ThinnedNode& node : thinned) outline.follow(node);
                      });
  return outlines;
}

VoxelGrid MissionReader::voxels(SubmapId submap, float cell_m) const {
  VoxelGrid grid(cell_m);
  connection_->select("SELECT voxels FROM submaps WHERE id = ?", {submap},
                      [&](Row row) { grid = decode_voxels(text(row, 0), cell_m); });
  return grid;
}

std::string MissionReader::encoded_voxels(SubmapId submap) const {
  std::string bytes;
  connection_->select("SELECT voxels FROM submaps WHERE id = ?", {submap}, [&](Row row) { bytes = text(row, 0); });
  return bytes;
}

std::vector<StoredMarker> MissionReader::markers() const {
  std::vector<StoredMarker> markers;
  if (format_version_ < 3) return markers;
  std::vector<NodeId> serials;
  connection_->select("SELECT id FROM nodes ORDER BY id",
                      [&](Row row) { serials.push_back(static_cast<NodeId>(integer(row, 0))); });
  const std::vector<ThinnedNode> thinned = thinned_nodes();
  connection_->select("SELECT * FROM markers ORDER BY number", [&](Row row) {
    StoredMarker& marker = markers.emplace_back(marker_in(row));
    for (const ThinnedNode& node : thinned) {
      if (marker.node == node.serial) marker.pass_to(node.heir_serial, node.T_heir_node);
    }
    require_sound(std::ranges::binary_search(serials, marker.node), "a marker's node is missing");
    marker.node = static_cast<NodeId>(std::ranges::lower_bound(serials, marker.node) - serials.begin());
  });
  return markers;
}

std::vector<MarkerPicture> MissionReader::pictures() const {
  std::vector<MarkerPicture> pictures;
  if (format_version_ >= 9)
    connection_->select("SELECT * FROM pictures ORDER BY marker",
                        [&](Row row) { pictures.push_back(picture_in(row)); });
  return pictures;
}

std::vector<StoredEvent> MissionReader::events() const {
  std::vector<StoredEvent> events;
  if (format_version_ < 7) return events;
  connection_->select("SELECT * FROM events ORDER BY run, monotonic_ns = 0, monotonic_ns, id", [&](Row row) {
    require_sound(events.emplace_back(event_in(row)).run < std::ssize(runs_), "a run is missing");
  });
  return events;
}

void MissionReader::copy_to(SQLite::Database& target) const { connection_->copy_to(target); }

void MissionReader::save_as(const std::filesystem::path& file) const {
  SQLite::Database target(std::filesystem::absolute(file).string(), SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE);
  copy_to(target);
}

void MissionReader::check() const { audit(*connection_); }

}  // namespace cairn
