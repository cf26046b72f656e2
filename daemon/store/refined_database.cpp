#include "daemon/store/refined_database.hpp"

#include <fmt/core.h>

#include <map>

#include "daemon/store/tables.hpp"
#include "daemon/store/write_connection.hpp"

namespace cairn {

BatchRun read_batch_run(const MissionReader& reader, RunId run, KeyframeSpan span) {
  const StoredRun& stored = reader.runs()[run];
  BatchRun read{stored.rig,
                stored.settings,
                reader.keyframes(run, /*with_features=*/true, span),
                {},
                reader.imu_samples(run, span),
                reader.wheel_samples(run, span)};
  for (const StoredKeyframe& keyframe : read.keyframes) read.T_map_body.push_back(keyframe.T_local_body);
  return read;
}

RefinedDatabase::RefinedDatabase(const MissionReader& reader, const std::filesystem::path& file)
    : database_(std::make_unique<SQLite::Database>(std::filesystem::absolute(file).string(),
                                                   SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE)) {
  reader.copy_to(*database_);
  database_->exec("PRAGMA synchronous = FULL; BEGIN");
  upgrade(*database_);
}

RefinedDatabase::~RefinedDatabase() = default;

void RefinedDatabase::put_keyframes(RunId id, const BatchRun& run, const RefinedRun& refined, const Pose& T_local_map,
                                    KeyframeSpan span) {
  std::map<KeyframeId, std::vector<StoredLandmark>> landmarks;
  for (const StoredLandmark& landmark : refined.landmarks) landmarks[landmark.keyframe].push_back(landmark);
  database_->exec(fmt::format("DELETE FROM local_maps WHERE run = {}", id));
  Insert table(*database_, "keyframes");
  for (std::size_t index = 0; index < run.keyframes.size(); ++index) {
    StoredKeyframe keyframe = run.keyframes[index];
    if (keyframe.id < span.first || keyframe.id > span.last) continue;
    keyframe.inertial = refined.keyframes[index].inertial;
    keyframe.inertial.velocity = T_local_map.rotation * keyframe.inertial.velocity;
    keyframe.learnt = refined.keyframes[index].learnt;
    const WindowPoses window{{keyframe.id, T_local_map * refined.keyframes[index].T_map_body}};
    SQLite::Statement row(*database_,
                          fmt::format("SELECT * FROM keyframes WHERE run = {} AND id = {}", id, keyframe.id));
    row.executeStep();
    table.cells(row, 0, 3).blob(encode(keyframe)).blob(encode(window)).cells(row, 5, 7);
    table.blob(encode(landmarks[keyframe.id])).cells(row, 8, 9).blob(encode(rig_of(keyframe))).write();
  }
}

void RefinedDatabase::finish(const MapGraph& graph) {
  {
    Insert nodes(*database_, "nodes");
    for (const GraphNode& node : graph.nodes) write_row(nodes, node);
  }
  write_edges(*database_, graph);
  database_->exec("COMMIT");
  database_.reset();
}

void make_copy(const std::filesystem::path& folder) {
  if (const std::string fault = WriteConnection(folder / kCopyFile).make_copy_of(folder / kDatabaseFile);
      !fault.empty())
    throw std::runtime_error(fault);
}

}  // namespace cairn
