#include "daemon/store/mission_database.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/store/database_files.hpp"
#include "daemon/store/tables.hpp"
#include "daemon/store/write_connection.hpp"

namespace cairn {

MissionDatabase::MissionDatabase(std::filesystem::path file, std::string mission_id, StoredRun run, MapGraph graph,
                                 bool has_whole_copy)
    : file_(std::move(file)),
      mission_id_(std::move(mission_id)),
      run_(std::move(run)),
      graph_(std::move(graph)),
      is_made_(run_.id > 0),
      original_(std::make_unique<WriteConnection>(file_)),
      copy_(std::make_unique<WriteConnection>(file_.parent_path() / kCopyFile)),
      has_whole_copy_(has_whole_copy) {
  run_.settings.masks = {};
  if (is_made_) {
    stored_nodes_ = static_cast<std::size_t>(graph_.next_serial());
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
  if (!changes.thinned.empty()) {
    pending_.thinned.insert(pending_.thinned.end(), changes.thinned.begin(), changes.thinned.end());
    pending_.nodes.clear();  // Their indices change, and they all come again.
    pending_.edges.clear();
  }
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

void MissionDatabase::add_event(const StoredEvent& event) {
  if (admit(sizeof(event) + event.text.size())) pending_.events.emplace_back(event).run = run_.id;
}

void MissionDatabase::add_picture(const MarkerPicture& picture) {
  if (admit(picture.jpeg.size())) pending_.pictures.push_back(picture);
}

void MissionDatabase::write_copied(SQLite::Database& database) const {
  if (upgrade(database) == 0) Insert(database, "mission").text(mission_id_).write();
  if (database.execAndGet("SELECT id FROM mission").getString() != mission_id_)
    throw std::runtime_error("it has been replaced by another mission");
  Insert runs(database, "runs");
  write_row(runs, run_, commits_);
  Insert frames(database, "frames");
  for (const FrameRow& row : pending_.frames) {
    frames.integer(run_.id).integer(row.time).integer(row.state).integer(row.reference).integer(row.is_keyframe);
    frames.blob(row.poses).write();
  }
  write_graph(database);
  Insert submaps(database, "submaps");
  for (const auto& [id, record] : pending_.submaps) write_row(submaps, record.outline, *record.voxels);
  Insert events(database, "events");
  std::int64_t id = (std::int64_t{run_.id} << 32U) + stored_events_;
  for (const StoredEvent& event : pending_.events) write_row(events, id++, event);
  if (Insert markers(database, "markers"); pending_.marker) write_row(markers, *pending_.marker);
}

void MissionDatabase::write_graph(SQLite::Database& database) const {
  Insert thinned(database, "thinned");
  for (const ThinnedNode& node : pending_.thinned) {
    thinned.integer(node.serial).integer(node.run).integer(node.keyframe).integer(node.heir_serial);
    thinned.integer(node.heir_keyframe).blob(encode(node.T_heir_node)).write();
    database.exec(fmt::format(
        "DELETE FROM nodes WHERE id = {0}; DELETE FROM places WHERE node = {0}; DELETE FROM node_rigs WHERE node = {0}",
        node.serial));
  }
  if (!pending_.thinned.empty()) database.exec(fmt::format("DELETE FROM edges WHERE id >= {}", graph_.edges.size()));
  Insert nodes(database, "nodes");
  for (const std::size_t id : pending_.nodes) write_row(nodes, graph_.nodes[id]);
  Insert rigs(database, "rigs");
  for (const std::size_t id : pending_.rigs) rigs.integer(id).blob(encode(graph_.rigs[id])).write();
  Insert edges(database, "edges");
  Insert readings(database, "node_rigs");
  std::set<std::size_t> read_anew;  // Nodes that are new, or whose edge has changed.
  for (const std::size_t id : pending_.edges) {
    write_row(edges, id, by_serials(graph_.edges[id], graph_));
    if (graph_.edges[id].rig) read_anew.insert(static_cast<std::size_t>(graph_.edges[id].to));
  }
  for (const std::size_t id : pending_.nodes) {
    const GraphNode& node = graph_.nodes[id];
    if (node.rig && (static_cast<std::size_t>(node.serial) >= stored_nodes_ || read_anew.contains(id)))
      readings.integer(node.serial).integer(node.rig->epoch).blob(encode(*node.rig)).write();
  }
}

void MissionDatabase::write_detail(SQLite::Database& database) const {
  Insert keyframes(database, "keyframes");
  for (const KeyframeRow& row : pending_.keyframes) {
    keyframes.integer(run_.id).integer(row.id).integer(row.time);
    for (const std::string& blob : row.blobs) keyframes.blob(blob);
    keyframes.write();
  }
  if (pending_.local_map) Insert(database, "local_maps").integer(run_.id).blob(encode(*pending_.local_map)).write();
  for (const MarkerPicture& picture : pending_.pictures) add_picture_row(database, picture);
  if (pending_.its_picture) add_picture_row(database, *pending_.its_picture);
  Insert places(database, "places");
  for (const std::size_t id : pending_.nodes) {
    const GraphNode& node = graph_.nodes[id];
    if (node.place && static_cast<std::size_t>(node.serial) >= stored_nodes_)
      places.integer(node.serial).blob(encode(*node.place)).write();
  }
}

void MissionDatabase::drop_detail(SQLite::Database& database) {
  const auto pragma = [&](const std::string& name) { return database.execAndGet("PRAGMA " + name).getInt64(); };
  const std::int64_t most_pages = most_bytes_.value_or(INT64_MAX) / pragma("page_size");
  is_overfull_ = false;
  while (!is_overfull_ && pragma("page_count") - pragma("freelist_count") > most_pages) {
    SQLite::Statement row(
        database, "SELECT * FROM keyframes WHERE (run, id) > (?, ?) AND length(features) > 0 ORDER BY run, id LIMIT 1");
    row.bind(1, detail_after_.first);
    row.bind(2, detail_after_.second);
    if ((is_overfull_ = !row.executeStep())) break;
    detail_after_ = {integer(row, 0), integer(row, 1)};
    has_dropped_detail_ = true;
    if (has_true_checksum(row).value_or(true))
      Insert(database, "keyframes").cells(row, 0, 5).null().null().cells(row, 7, 8).null().cells(row, 9, 10).write();
  }
  if (pragma("page_count") > most_pages) database.exec("PRAGMA incremental_vacuum");
}

std::string MissionDatabase::commit(const StoredMarker& marker, std::optional<MarkerPicture> picture) {
  if (picture) picture->number = marker.number;
  pending_.its_picture = std::move(picture);
  pending_.marker = marker;
  pending_.marker->node = graph_.nodes[marker.node].serial;
  std::string fault = commit_original();
  pending_.marker.reset();
  pending_.its_picture.reset();
  return fault;
}

std::string MissionDatabase::commit() {
  const std::string fault = commit_original();
  return fault.empty() ? copy_fault_ : fault;
}

std::string MissionDatabase::commit_original() {
  constexpr std::int64_t kCommitsBetweenTries = 8;  // Making the copy anew takes long.
  ++commits_;
  const auto detail_after = detail_after_;
  std::string fault = original_->commit(/*may_create=*/!is_made_, [this](SQLite::Database& database) {
    write_copied(database);
    write_detail(database);
    if (pending_.first_rows) pending_.first_rows(database);
    drop_detail(database);
  });
  if (!fault.empty()) {
    detail_after_ = detail_after;
    return fault;
  }
  if (has_whole_copy_) {
    copy_fault_ = copy_->commit(/*may_create=*/false, [this](SQLite::Database& database) { write_copied(database); });
  } else if (copy_fault_.empty() || commits_ % kCommitsBetweenTries == 0 || !run_.ending.empty()) {
    copy_fault_ = copy_->make_copy_of(file_);
  }
  has_whole_copy_ = copy_fault_.empty();
  is_made_ = true;
  stored_nodes_ = static_cast<std::size_t>(graph_.next_serial());
  stored_events_ += std::ssize(pending_.events);
  for (const std::size_t id : pending_.nodes) graph_.nodes[id].page_out();
  pending_ = Pending();
  return {};
}

std::string MissionDatabase::finish(std::string ending) {
  run_.ending = std::move(ending);
  std::string fault = commit();
  original_->close();
  copy_->close();
  if (fault.empty() && lost_rows_ > 0) {
    return fmt::format("{} lacks {} frames, keyframes and submaps from when the disk was failing", kDatabaseFile,
                       lost_rows_);
  }
  return fault;
}

}  // namespace cairn
