#include "daemon/store/refined_database.hpp"

#include <SQLiteCpp/SQLiteCpp.h>

#include <algorithm>
#include <map>

#include "daemon/store/insert.hpp"
#include "daemon/store/mission_database.hpp"
#include "daemon/store/mission_format.hpp"

namespace cairn {
namespace {

void write_keyframes(const SQLite::Database& database, RunId id, const BatchRun& run, const RefinedRun& refined) {
  std::map<KeyframeId, std::vector<StoredLandmark>> landmarks;
  for (const StoredLandmark& landmark : refined.landmarks) landmarks[landmark.keyframe].push_back(landmark);
  Insert(database, "DELETE FROM local_maps WHERE run = ?").integer(id).write();

  // `local` keeps its place at the first keyframe, as the frames before that are held in it.
  const Pose T_local_map = run.keyframes.front().T_local_body * refined.keyframes.front().T_map_body.inverse();
  Insert row(database,
             "UPDATE keyframes SET state = ?, window_poses = ?, landmarks = ?, rig = ? WHERE run = ? AND id = ?");
  for (std::size_t index = 0; index < run.keyframes.size(); ++index) {
    StoredKeyframe keyframe = run.keyframes[index];
    keyframe.inertial = refined.keyframes[index].inertial;
    keyframe.inertial.velocity = T_local_map.rotation * keyframe.inertial.velocity;
    keyframe.learnt = refined.keyframes[index].learnt;
    const WindowPoses window{{keyframe.id, T_local_map * refined.keyframes[index].T_map_body}};
    row.blob(encode(keyframe)).blob(encode(window)).blob(encode(landmarks[keyframe.id]));
    row.blob(encode(rig_of(keyframe))).integer(id).integer(keyframe.id).write();
  }
}

void write_nodes(const SQLite::Database& database, MapGraph graph, const std::vector<BatchRun>& runs,
                 const BatchResult& result) {
  Insert row(database, "UPDATE nodes SET pose = ? WHERE id = ?");
  Pose T_refined_map;  // A node whose keyframe was lost moves as the one before did.
  for (std::size_t id = 0; id < graph.nodes.size(); ++id) {
    GraphNode& node = graph.nodes[id];
    if (node.run == kBorrowedRun) continue;
    const std::vector<StoredKeyframe>& keyframes = runs[node.run].keyframes;
    const auto keyframe = std::ranges::lower_bound(keyframes, node.keyframe, {}, &StoredKeyframe::id);
    if (keyframe != keyframes.end() && keyframe->id == node.keyframe) {
      T_refined_map =
          result.runs[node.run].keyframes[keyframe - keyframes.begin()].T_map_body * node.T_map_body.inverse();
    }
    node.T_map_body = T_refined_map * node.T_map_body;
    row.blob(encode(node)).integer(id).write();
  }
}

}  // namespace

std::vector<BatchRun> read_batch_runs(const MissionReader& reader, const MapGraph& graph) {
  std::vector<BatchRun> runs;
  for (const StoredRun& stored : reader.runs()) {
    BatchRun& run = runs.emplace_back(BatchRun{stored.rig,
                                               stored.settings,
                                               reader.keyframes(stored.id),
                                               {},
                                               reader.imu_samples(stored.id),
                                               reader.wheel_samples(stored.id)});
    run.T_map_body = keyframes_in_map(run.keyframes, reader.history(stored.id), graph.anchors(stored.id));
  }
  return runs;
}

void write_refined_database(const MissionReader& reader, const std::vector<BatchRun>& runs, const BatchResult& result,
                            const std::filesystem::path& file) {
  SQLite::Database database(std::filesystem::absolute(file).string(), SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE);
  reader.copy_to(database);
  database.exec("PRAGMA synchronous = FULL; BEGIN");
  upgrade(database);
  for (RunId run = 0; run < std::ssize(runs); ++run) {
    if (!runs[run].keyframes.empty()) write_keyframes(database, run, runs[run], result.runs[run]);
  }
  write_nodes(database, reader.graph(), runs, result);
  database.exec("COMMIT");
}

}  // namespace cairn
