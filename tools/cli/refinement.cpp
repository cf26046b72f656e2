#include "tools/cli/refinement.hpp"

#include <algorithm>
#include <map>

#include "core/places/reduced_graph.hpp"
#include "tools/cli/progress_bar.hpp"

namespace cairn {
namespace {

/// A piece is solved with so many keyframes of each neighbour, which holds its ends.
constexpr KeyframeId kOverlap = 20;

struct Piece {
  RunId run = 0;
  KeyframeSpan own;
  KeyframeSpan solved;
};

struct RefinedPose {
  Pose T_local_body;
  Vector3 up;  ///< Along the body's axes.
};
using RefinedPoses = std::map<std::pair<RunId, KeyframeId>, RefinedPose>;

void count(const BatchRun& run, const RefinedRun& refined, RefinementSummary& summary) {
  summary.landmarks += refined.landmarks.size();
  summary.samples += run.imu_samples.size() + run.wheel_samples.size();
}

std::vector<Piece> pieces_of(const MissionReader& reader, std::int64_t size) {
  std::vector<Piece> pieces;
  for (const StoredRun& run : reader.runs()) {
    const std::optional<KeyframeSpan> all = reader.detailed_keyframes(run.id);
    if (!all) continue;
    const std::int64_t keyframes = all->last + 1 - all->first;
    const std::int64_t parts = (keyframes + size - 1) / size;
    for (std::int64_t part = 0; part < parts; ++part) {
      const KeyframeSpan own{all->first + keyframes * part / parts, all->first + keyframes * (part + 1) / parts - 1};
      pieces.push_back(
          {run.id, own, {std::max(own.first - kOverlap, all->first), std::min(own.last + kOverlap, all->last)}});
    }
  }
  return pieces;
}

/// Empty if a failing disk has lost all of it.
BatchRun read_piece(const MissionReader& reader, const Piece& piece) {
  BatchRun run = read_batch_run(reader, piece.run, piece.solved);
  // The whole run shows the rig far better than one piece does.
  const KeyframeId last = reader.detailed_keyframes(piece.run).value_or(piece.own).last;
  if (run.settings.learns_rig && reader.keyframes(piece.run, /*with_features=*/false, {last}).front().knocks == 0)
    run.settings.rig_prior = reader.learnt_rig(piece.run);
  return run;
}

void take_motions(const RefinedPoses& poses, MapGraph& graph) {
  const auto pose_of = [&](const GraphNode& node) { return poses.find({node.run, node.keyframe}); };
  for (GraphEdge& edge : graph.edges) {
    const auto from = pose_of(graph.nodes[edge.from]);
    const auto to = pose_of(graph.nodes[edge.to]);
    if (edge.kind == EdgeKind::kLoop || from == poses.end() || to == poses.end() ||
        from->first.first != to->first.first)
      continue;
    // It is stored as if it had been measured with the rig of its time.
    const Vector6 since = pose_error(graph.motion(edge).T_from_to.given.pose, edge.T_from_to.pose);
    edge.T_from_to.pose = perturbed(from->second.T_local_body.inverse() * to->second.T_local_body, -since);
  }
  for (GraphNode& node : graph.nodes) {
    if (const auto pose = pose_of(node); node.up && pose != poses.end()) node.up->direction = pose->second.up;
  }
}

}  // namespace

RefinementSummary refine_whole(const MissionReader& reader, RefinedDatabase& database) {
  RefinementSummary summary{.totals = {}, .pieces = 1, .graph = reader.graph()};
  std::vector<BatchRun> runs;
  for (const StoredRun& stored : reader.runs()) {
    BatchRun& run = runs.emplace_back(read_batch_run(reader, stored.id));
    run.T_map_body = keyframes_in_map(run.keyframes, reader.paged_history(stored.id), summary.graph.anchors(stored.id));
  }
  ProgressBar progress("refining", kBatchSteps);
  summary.totals = solve_batch(runs, summary.graph, [&] { progress.advance(); });
  const std::vector<RefinedRun>& refined = summary.totals.runs;
  for (RunId id = 0; id < std::ssize(runs); ++id) {
    if (runs[id].keyframes.empty()) continue;
    // `local` keeps its place at the first keyframe, as the frames before that are held in it.
    database.put_keyframes(
        id, runs[id], refined[id],
        runs[id].keyframes.front().T_local_body * refined[id].keyframes.front().T_map_body.inverse());
    summary.keyframes += runs[id].keyframes.size();
    count(runs[id], refined[id], summary);
  }
  Pose T_refined_map;  // A node whose keyframe was lost moves as the one before did.
  for (GraphNode& node : summary.graph.nodes) {
    if (node.run == kBorrowedRun) continue;
    const std::vector<StoredKeyframe>& keyframes = runs[node.run].keyframes;
    const auto keyframe = std::ranges::lower_bound(keyframes, node.keyframe, {}, &StoredKeyframe::id);
    if (keyframe != keyframes.end() && keyframe->id == node.keyframe)
      T_refined_map = refined[node.run].keyframes[keyframe - keyframes.begin()].T_map_body * node.T_map_body.inverse();
    node.T_map_body = T_refined_map * node.T_map_body;
  }
  return summary;
}

RefinementSummary refine_in_pieces(const MissionReader& reader, std::int64_t piece_keyframes,
                                   RefinedDatabase& database) {
  const std::vector<Piece> pieces = pieces_of(reader, piece_keyframes);
  RefinementSummary summary{.totals = {}, .pieces = pieces.size(), .graph = reader.graph()};
  BatchResult& totals = summary.totals;
  totals.is_converged = true;
  ProgressBar progress("refining", kBatchSteps * pieces.size());
  RefinedPoses poses;
  for (const Piece& piece : pieces) {
    const std::vector<BatchRun> runs{read_piece(reader, piece)};
    const std::vector<StoredKeyframe>& keyframes = runs[0].keyframes;
    if (keyframes.empty()) continue;
    const BatchResult result = solve_batch(runs, {}, [&] { progress.advance(); });
    const std::vector<RefinedKeyframe>& refined = result.runs[0].keyframes;
    // It goes on from the last keyframe that is refined already.
    Pose T_local_piece = keyframes[0].T_local_body * refined[0].T_map_body.inverse();
    for (std::size_t index = 0; index < keyframes.size() && keyframes[index].id <= piece.own.last; ++index) {
      const Pose& T_piece_body = refined[index].T_map_body;
      const auto [pose, is_new] = poses.try_emplace(
          {piece.run, keyframes[index].id},
          RefinedPose{T_local_piece * T_piece_body, T_piece_body.rotation.conjugate() * Vector3::UnitZ()});
      if (!is_new) T_local_piece = pose->second.T_local_body * T_piece_body.inverse();
    }
    database.put_keyframes(piece.run, runs[0], result.runs[0], T_local_piece, piece.own);
    count(runs[0], result.runs[0], summary);
    totals.is_converged &= result.is_converged;
    totals.iterations += result.iterations;
    totals.observations += result.observations;
    totals.outliers += result.outliers;
    totals.first_cost += result.first_cost;
    totals.last_cost += result.last_cost;
  }
  summary.keyframes = poses.size();
  MapGraph& graph = summary.graph;
  take_motions(poses, graph);
  totals.has_covariances = solve_every_part(graph);
  totals.loops = static_cast<std::size_t>(std::ranges::count_if(
      graph.edges, [](const GraphEdge& edge) { return edge.kind == EdgeKind::kLoop && !edge.is_dropped; }));
  return summary;
}

}  // namespace cairn
