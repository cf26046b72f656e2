#include "daemon/store/mend.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <map>

#include "daemon/store/tables.hpp"

namespace cairn {
namespace {

/// Of an edge that stands in for lost ones, in m^2 and rad^2.
constexpr double kStandInVariance = 0.01;

void for_each_row(SQLite::Database& database, const std::string& table, const std::function<void(Row)>& visit) {
  for (SQLite::Statement row(database, "SELECT * FROM " + table + " ORDER BY 1"); row.executeStep();) visit(row);
}

/// A lost run is taken to have been like the one before.
void mend_runs(SQLite::Database& database) {
  constexpr int kMostLostRuns = 1000;
  std::map<RunId, StoredRun> runs;
  for_each_row(database, "runs", [&](Row row) { runs[run_in(row).id] = run_in(row); });
  const int last =
      database.execAndGet(fmt::format("SELECT max(run) FROM nodes WHERE run < {}", kMostLostRuns)).getInt();
  StoredRun like = runs.empty() ? StoredRun{} : runs.begin()->second;
  if (runs.empty()) like.frame = "body";
  Insert table(database, "runs");
  for (RunId id = 0; id <= std::max(last, runs.empty() ? 0 : runs.rbegin()->first); ++id) {
    if (runs.contains(id)) {
      like = runs[id];
      continue;
    }
    like.id = id;
    like.source = "unknown";
    write_row(table, like, 0);
  }
  if (database.execAndGet("SELECT count(*) FROM mission").getInt() == 0)
    Insert(database, "mission").text("salvaged").write();
}

/// Each whose node is lost passes back along the odometry, to the first that is not.
void mend_markers(SQLite::Database& database, const MapGraph& graph, const std::vector<GraphEdge>& edges) {
  std::map<NodeId, std::pair<NodeId, Pose>> heirs;
  for (const GraphEdge& edge : edges) {
    if (edge.kind != EdgeKind::kLoop && !edge.is_dropped && edge.from < edge.to)
      heirs[edge.to] = {edge.from, edge.T_from_to.pose};
  }
  for_each_row(database, "thinned", [&](Row row) {
    const ThinnedNode node = thinned_in(row);
    heirs[node.serial] = {node.heir_serial, node.T_heir_node};
  });
  std::vector<StoredMarker> markers;
  for_each_row(database, "markers", [&](Row row) { markers.push_back(marker_in(row)); });
  database.exec("DELETE FROM markers");
  Insert table(database, "markers");
  for (StoredMarker& marker : markers) {
    while (!graph.find(marker.node) && heirs.contains(marker.node))
      marker.pass_to(heirs[marker.node].first, heirs[marker.node].second);
    if (graph.find(marker.node)) write_row(table, marker);
  }
}

/// Where a node has lost the edge from the one before, their poses give another.
void mend_edges(SQLite::Database& database, MapGraph& graph, const std::vector<GraphEdge>& edges) {
  std::vector<bool> is_tied(graph.nodes.size());
  for (GraphEdge edge : edges) {
    const std::optional<NodeId> from = graph.find(edge.from);
    const std::optional<NodeId> to = graph.find(edge.to);
    if (!from || !to) continue;
    std::tie(edge.from, edge.to) = std::pair(*from, *to);
    is_tied[*to] = is_tied[*to] || edge.kind != EdgeKind::kLoop;
    graph.edges.push_back(edge);
  }
  const std::size_t kept = graph.edges.size();
  for (NodeId id = 1; id < std::ssize(graph.nodes); ++id) {
    const GraphNode& before = graph.nodes[id - 1];
    if (is_tied[id] || before.run == kBorrowedRun) continue;
    const Pose T_before_node = before.T_map_body.inverse() * graph.nodes[id].T_map_body;
    graph.edges.push_back({id - 1, id, EdgeKind::kBridge, {T_before_node, Matrix6::Identity() * kStandInVariance}});
  }
  if (graph.edges.size() > kept) std::ranges::stable_sort(graph.edges, {}, &GraphEdge::to);
  write_edges(database, graph);
}

}  // namespace

std::optional<std::vector<std::string>> mend(SQLite::Database& database) {
  const auto count = [&](const char* sql) { return database.execAndGet(sql).getInt64(); };
  if (count("SELECT (SELECT count(*) FROM runs) + (SELECT count(*) FROM nodes)") == 0) return std::nullopt;
  mend_runs(database);
  database.exec(R"(
    DELETE FROM nodes WHERE run >= (SELECT count(*) FROM runs);
    DELETE FROM submaps WHERE run >= (SELECT count(*) FROM runs);
    DELETE FROM events WHERE run >= (SELECT count(*) FROM runs);
    DELETE FROM nodes WHERE id IN (SELECT id FROM thinned);
    DELETE FROM places WHERE node NOT IN (SELECT id FROM nodes);
    DELETE FROM rigs WHERE id != (SELECT count(*) FROM rigs AS earlier WHERE earlier.id < rigs.id);
    DELETE FROM node_rigs WHERE node NOT IN (SELECT id FROM nodes) OR rig NOT IN (SELECT id FROM rigs))");
  MapGraph graph;
  std::vector<GraphEdge> edges;
  for_each_row(database, "nodes", [&](Row row) { graph.nodes.push_back(node_in(row)); });
  for_each_row(database, "edges", [&](Row row) { edges.push_back(edge_in(row)); });
  const std::int64_t markers = count("SELECT max(number) FROM markers");
  mend_markers(database, graph, edges);
  mend_edges(database, graph, edges);
  // A later run will give these serials to new nodes.
  database.exec(fmt::format("DELETE FROM thinned WHERE id >= {}", graph.next_serial()));

  std::vector<std::string> losses;
  const auto note = [&](std::int64_t lost, const char* what) {
    if (lost > 0) losses.push_back(fmt::format("{} {}", lost, what));
  };
  note(markers - count("SELECT count(*) FROM markers"), "or more markers");
  note(count(R"(SELECT (SELECT max(id) + 1 FROM submaps) - count(*) FROM submaps WHERE (run, keyframe) IN
                (SELECT run, keyframe FROM nodes UNION SELECT run, keyframe FROM thinned))"),
       "or more pieces of the dense map");
  note(count("SELECT count(*) - (SELECT count(*) FROM keyframes) FROM frames WHERE is_keyframe"),
       "keyframes, with their landmarks");
  return losses;
}

}  // namespace cairn
