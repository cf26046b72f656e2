#include "daemon/store/mission_database.hpp"

#include <SQLiteCpp/SQLiteCpp.h>
#include <fmt/core.h>

#include <utility>

#include "daemon/store/database_files.hpp"
#include "daemon/store/insert.hpp"
#include "daemon/store/mission_format.hpp"

namespace cairn {

int upgrade(SQLite::Database& database) {
  const int version = database.execAndGet("PRAGMA user_version").getInt();
  for (int next = version + 1; next <= kFormatVersion; ++next) {
    database.exec(upgrade_to(next));
    database.exec(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}", kApplicationId, next));
  }
  return version;
}

MissionDatabase::MissionDatabase(std::filesystem::path file, std::string mission_id, StoredRun run, MapGraph graph)
    : file_(std::move(file)),
      mission_id_(std::move(mission_id)),
      run_(std::move(run)),
      graph_(std::move(graph)),
      is_made_(run_.id > 0) {
  run_.settings.masks = {};
  if (is_made_) {
    stored_nodes_ = graph_.nodes.size();
  } else {
    for (std::size_t id = 0; id < graph_.nodes.size(); ++id) pending_.nodes.insert(id);
    for (std::size_t id = 0; id < graph_.edges.size(); ++id) pending_.edges.insert(id);
    for (std::size_t id = 0; id < graph_.rigs.size(); ++id) pending_.rigs.insert(id);
  }
}

MissionDatabase::~MissionDatabase() = default;

bool MissionDatabase::admit(std::size_t bytes) {
  if (pending_.bytes + bytes > kMaxPendingBytes) {
    ++lost_rows_;
    return false;
  }
  pending_.bytes += bytes;
  return true;
}

void MissionDatabase::add_frame(const PoseEstimate& estimate) {
  FrameRow row{estimate.time, estimate.state, estimate.reference, estimate.is_keyframe,
               encode(FramePoses{estimate.T_reference_body, estimate.T_map_local.inverse() * estimate.T_map_body})};
  if (admit(sizeof(row) + row.poses.size())) pending_.frames.push_back(std::move(row));
}

void MissionDatabase::add_keyframe(const KeyframeRecord& record) {
  const StoredKeyframe& keyframe = record.keyframe;
  KeyframeRow row{keyframe.id,
                  keyframe.time,
                  {encode(keyframe), encode(record.window), encode(record.imu_samples), encode(record.wheel_samples),
                   encode(record.retired_landmarks), encode(keyframe.features), encode(rig_of(keyframe))}};
  std::size_t bytes = sizeof(row);
  for (const std::string& blob : row.blobs) bytes += blob.size();
  if (!admit(bytes)) return;
  pending_.keyframes.push_back(std::move(row));
  pending_.local_map = record.live_landmarks;
}

void MissionDatabase::add_changes(const MapChanges& changes) {
  graph_.apply(changes);
  for (const auto& [id, node] : changes.nodes) pending_.nodes.insert(static_cast<std::size_t>(id));
  for (const auto& [id, edge] : changes.edges) pending_.edges.insert(id);
  for (const auto& [id, rig] : changes.rigs) pending_.rigs.insert(id);
  run_.loops += changes.loops;
  run_.merges += changes.merges;
}

void MissionDatabase::add_submap(const SubmapRecord& record) {
  const auto earlier = pending_.submaps.find(record.outline.id);
  const std::size_t replaced = earlier == pending_.submaps.end() ? 0 : earlier->second.voxels->size();
  if (!admit(std::max(record.voxels->size(), replaced) - replaced)) return;
  pending_.submaps.insert_or_assign(record.outline.id, record);
}

void MissionDatabase::open() {
  // A file that has vanished is not made again, as it would lack its beginning.
  database_ = std::make_unique<SQLite::Database>(std::filesystem::absolute(file_).string(),
                                                 SQLite::OPEN_READWRITE | (is_made_ ? 0 : SQLite::OPEN_CREATE),
                                                 kLockPatienceMs);
  // FULL syncs the log at every commit. The limit gives back the room that one large commit took.
  database_->exec("PRAGMA synchronous = FULL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 8388608");
  database_->exec("PRAGMA cache_size = -512");  // KiB. Rows are appended, and seldom read again.
}

void MissionDatabase::write_run() {
  const int version = upgrade(*database_);
  if (version == 0) Insert(*database_, "INSERT INTO mission VALUES (?)").text(mission_id_).write();
  Insert row(*database_, "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
  row.integer(run_.id).text(run_.version).text(run_.source).text(run_.settings.name).text(run_.frame);
  row.integer(run_.time_shift).integer(run_.loops).integer(run_.merges).text(run_.ending).blob(encode(run_));
  row.blob(encode(RunRig{run_.settings.is_learning(), run_.settings.rig_prior})).write();
}

void MissionDatabase::write_frames_and_keyframes() {
  Insert frames(*database_, "REPLACE INTO frames VALUES (?, ?, ?, ?, ?, ?)");
  for (const FrameRow& row : pending_.frames) {
    frames.integer(run_.id).integer(row.time).integer(row.state).integer(row.reference).integer(row.is_keyframe);
    frames.blob(row.poses).write();
  }
  Insert keyframes(*database_, "REPLACE INTO keyframes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
  for (const KeyframeRow& row : pending_.keyframes) {
    keyframes.integer(run_.id).integer(row.id).integer(row.time);
    for (const std::string& blob : row.blobs) keyframes.blob(blob);
    keyframes.write();
  }
  if (pending_.local_map) {
    Insert(*database_, "REPLACE INTO local_maps VALUES (?, ?)")
        .integer(run_.id)
        .blob(encode(*pending_.local_map))
        .write();
  }
}

void MissionDatabase::write_graph() {
  Insert nodes(*database_, "REPLACE INTO nodes VALUES (?, ?, ?, ?, ?, ?)");
  Insert places(*database_, "REPLACE INTO places VALUES (?, ?)");
  Insert readings(*database_, "REPLACE INTO node_rigs VALUES (?, ?, ?)");
  for (const std::size_t id : pending_.nodes) {
    const GraphNode& node = graph_.nodes[id];
    nodes.integer(id).integer(node.run).integer(node.keyframe).integer(node.time).integer(node.map);
    nodes.blob(encode(node)).write();
    if (node.place && id >= stored_nodes_) places.integer(id).blob(encode(*node.place)).write();
    if (node.rig && id >= stored_nodes_) readings.integer(id).integer(node.rig->epoch).blob(encode(*node.rig)).write();
  }
  Insert rigs(*database_, "REPLACE INTO rigs VALUES (?, ?)");
  for (const std::size_t id : pending_.rigs) rigs.integer(id).blob(encode(graph_.rigs[id])).write();
  Insert edges(*database_, "REPLACE INTO edges VALUES (?, ?, ?, ?, ?, ?)");
  for (const std::size_t id : pending_.edges) {
    const GraphEdge& edge = graph_.edges[id];
    edges.integer(id).integer(edge.from).integer(edge.to).integer(edge.kind).integer(edge.is_dropped);
    edges.blob(encode(edge)).write();
  }
}

void MissionDatabase::write_submaps() {
  Insert rows(*database_, "REPLACE INTO submaps VALUES (?, ?, ?, ?, ?, ?)");
  for (const auto& [id, record] : pending_.submaps) {
    rows.integer(id).integer(record.outline.run).integer(record.outline.keyframe);
    rows.blob(encode(record.outline)).blob(*record.voxels).blob(encode(record.outline.track)).write();
  }
}

void MissionDatabase::write_marker() {
  if (!pending_.marker) return;
  const StoredMarker& marker = *pending_.marker;
  Insert row(*database_, "REPLACE INTO markers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
  row.integer(marker.number).text(marker.id).integer(marker.kind).text(marker.label).integer(marker.node);
  for (const double coordinate : marker.position) row.real(coordinate);
  row.integer(marker.placed_unix_s).integer(marker.is_removed).blob(encode(marker.covariance)).write();
}

std::string MissionDatabase::commit(const StoredMarker& marker) {
  pending_.marker = marker;
  std::string fault = commit();
  pending_.marker.reset();
  return fault;
}

std::string MissionDatabase::commit() {
  try {
    if (!database_) open();
    database_->exec("BEGIN IMMEDIATE");
    write_run();
    write_frames_and_keyframes();
    write_graph();
    write_submaps();
    write_marker();
    database_->exec("COMMIT");
  } catch (const SQLite::Exception& error) {
    database_.reset();  // It rolls back, and the next try starts from what the file really holds.
    return fmt::format("cannot write {}: {}", file_.string(), error.what());
  }
  is_made_ = true;
  stored_nodes_ = graph_.nodes.size();
  for (const std::size_t id : pending_.nodes) graph_.nodes[id].page_out();
  pending_ = Pending();
  return {};
}

std::string MissionDatabase::finish(std::string ending) {
  run_.ending = std::move(ending);
  std::string fault = commit();
  database_.reset();
  if (fault.empty() && lost_rows_ > 0) {
    return fmt::format("{} lacks {} frames, keyframes and submaps from when the disk was failing", file_.string(),
                       lost_rows_);
  }
  return fault;
}

}  // namespace cairn
