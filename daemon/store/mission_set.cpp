#include "daemon/store/mission_set.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>

#include "daemon/store/loan.hpp"
#include "daemon/store/mission_database.hpp"
#include "daemon/store/tables.hpp"

namespace cairn {
namespace {

bool has_borrowed(const MapGraph& graph) { return !graph.nodes.empty() && graph.nodes.front().run == kBorrowedRun; }

/// What each run recorded, which nothing else refers to.
void copy_recordings(const MissionSet::Part& part, SQLite::Database& target) {
  SQLite::Database upgraded("", SQLite::OPEN_READWRITE | SQLite::OPEN_CREATE);
  part.reader->copy_to(upgraded);
  upgrade(upgraded);
  for (const std::string name : {"frames", "keyframes", "local_maps"}) {
    Insert table(target, name);
    for (SQLite::Statement row(upgraded, "SELECT * FROM " + name); row.executeStep();)
      table.integer(part.first_run + integer(row, 0)).cells(row, 1, row.getColumnCount() - 1).write();
  }
  for (MarkerPicture& picture : part.reader->pictures()) {
    if (!part.numbers.contains(picture.number)) continue;
    picture.number = part.numbers.at(picture.number);
    add_picture_row(target, picture);
  }
  for (StoredEvent& event : part.reader->events()) {
    event.run += part.first_run;
    append_event(target, event);
  }
}

}  // namespace

MissionSet::MissionSet(const std::vector<const MissionReader*>& readers) {
  std::vector<MapGraph> graphs;
  for (const MissionReader* reader : readers) {
    parts.push_back({reader});
    graphs.push_back(reader->graph(/*with_places=*/true));
  }
  for (std::size_t at = 0; at < parts.size(); ++at) {
    add_runs(parts[at], graphs[at]);
    add_nodes(parts[at], graphs[at]);
  }
  for (Part& part : parts) link_loan(part, graphs);
  for (std::size_t at = 0; at < parts.size(); ++at) {
    add_edges(parts[at], graphs[at]);
    add_submaps(parts[at], graphs[at]);
    add_markers(parts[at], graphs[at]);
  }
  double cell_m = 0;
  for (const SubmapSource& source : sources_) cell_m = std::max(cell_m, source.cell_m);
  for (SubmapOutline& outline : submaps) outline.settings.cell_m = cell_m;
}

const MissionSet::Part* MissionSet::lender_of(const Part& part) const {
  const auto lender = std::ranges::find_if(parts, [&](const Part& other) {
    return &other != &part && other.reader->id() == part.reader->runs().front().lender;
  });
  return lender == parts.end() ? nullptr : &*lender;
}

/// What it borrowed from a mission that is not here becomes a run with no frames.
void MissionSet::add_runs(Part& part, const MapGraph& own) {
  constexpr TimeNs kPause = 1'000'000'000;
  const MissionReader& reader = *part.reader;
  std::vector<std::pair<TimeNs, TimeNs>> spans;
  for (const StoredRun& run : reader.runs()) {
    if (const RunExtent extent = reader.extent(run.id); extent.frames > 0)
      spans.emplace_back(extent.first_time + run.time_shift, extent.last_time + run.time_shift);
  }
  const auto overlaps = [&](const auto& span) {
    return std::ranges::any_of(spans_,
                               [&](const auto& old) { return span.first <= old.second && old.first <= span.second; });
  };
  if (std::ranges::any_of(spans, overlaps))
    part.time_shift = std::ranges::max(spans_).second + kPause - std::ranges::min(spans).first;
  for (const auto& [first, last] : spans) spans_.emplace_back(first + part.time_shift, last + part.time_shift);

  const auto add = [&](StoredRun run) {
    run.id = static_cast<RunId>(runs.size());
    run.time_shift += part.time_shift;
    run.frame = runs.empty() ? run.frame : runs.front().frame;
    run.is_simulated = false;
    run.lender.clear();
    if (run.origin.empty()) run.origin = reader.id();
    runs.push_back(std::move(run));
  };
  if (has_borrowed(own) && lender_of(part) == nullptr) {
    const StoredRun& first = reader.runs().front();
    add({.version = first.version,
         .source = "borrowed",
         .frame = first.frame,
         .rig = first.rig,
         .settings = first.settings,
         .ending = "complete"});
  }
  part.first_run = static_cast<RunId>(runs.size());
  std::ranges::for_each(reader.runs(), add);
}

void MissionSet::add_nodes(Part& part, const MapGraph& own) {
  const MapId first_map = graph.next_map();
  for (GraphNode node : own.nodes) {
    const bool is_borrowed = node.run == kBorrowedRun;
    part.nodes.push_back(is_borrowed && lender_of(part) != nullptr ? -1 : graph.next_serial());
    if (part.nodes.back() < 0) continue;
    if (is_borrowed) node.keyframe = node.serial;
    if (!is_borrowed && !part.start) part.start = graph.next_serial();
    node.run += part.first_run;
    node.map += first_map;
    node.serial = graph.next_serial();
    if (node.rig)
      node.rig = std::make_shared<const RigReading>(
          RigReading{node.rig->epoch + graph.rigs.size(), node.rig->correction, node.rig->d_motion});
    graph.nodes.push_back(std::move(node));
  }
  graph.rigs.insert(graph.rigs.end(), own.rigs.begin(), own.rigs.end());
}

/// A borrowed node keeps its serial, also when it is lent on.
void MissionSet::link_loan(Part& part, std::span<const MapGraph> graphs) {
  const MapGraph& own = graphs[&part - parts.data()];
  const Part* lender = &part;
  for (std::size_t depth = 0; depth < parts.size() && (lender = lender_of(*lender)) != nullptr; ++depth) {
    for (std::size_t id = 0; id < own.nodes.size(); ++id) {
      const std::optional<NodeId> lent = graphs[lender - parts.data()].find(own.nodes[id].serial);
      if (lent && part.nodes[id] < 0) part.nodes[id] = lender->nodes[*lent];
    }
  }
}

/// A bridge between two maps is a guess, and would pull against what is recognised.
void MissionSet::add_edges(const Part& part, const MapGraph& own) {
  for (GraphEdge edge : own.edges) {
    if (own.nodes[edge.from].run == kBorrowedRun && own.nodes[edge.to].run == kBorrowedRun &&
        lender_of(part) != nullptr)
      continue;
    std::tie(edge.from, edge.to) = std::pair(part.nodes[edge.from], part.nodes[edge.to]);
    if (edge.from < 0 || edge.to < 0) continue;
    const bool is_across = graph.nodes[edge.from].map != graph.nodes[edge.to].map;
    if (is_across && edge.kind == EdgeKind::kLoop) {
      if (!edge.is_dropped) loans.push_back({edge.from, edge.to, edge.T_from_to});
      continue;
    }
    edge.is_dropped |= is_across && edge.kind == EdgeKind::kBridge;
    if (edge.rig) edge.rig = graph.nodes[edge.to].rig;
    graph.edges.push_back(std::move(edge));
  }
}

void MissionSet::add_submaps(const Part& part, const MapGraph& own) {
  bool is_first = true;
  for (SubmapOutline& outline : part.reader->submaps()) {
    const std::optional<NodeId> node = own.find(outline.run, outline.keyframe);
    if (!node || (outline.run == kBorrowedRun && lender_of(part) != nullptr)) continue;
    sources_.push_back({part.reader, outline.id, outline.settings.cell_m});
    outline.id = std::ssize(submaps);
    outline.run += part.first_run;
    outline.track.front().is_start |= std::exchange(is_first, false) && !submaps.empty();
    submaps.push_back(std::move(outline));
  }
}

void MissionSet::add_markers(Part& part, const MapGraph& own) {
  for (StoredMarker& marker : markers_with_origins(*part.reader, own)) {
    int& number = part.numbers[marker.number];
    // Two copies that were changed apart are both kept.
    const auto copy = std::ranges::find_if(markers, [&](const StoredMarker& other) {
      return std::tie(other.origin, other.kind, other.label, other.is_removed, other.sightings.is_unconfirmed) ==
             std::tie(marker.origin, marker.kind, marker.label, marker.is_removed, marker.sightings.is_unconfirmed);
    });
    number = copy == markers.end() ? static_cast<int>(markers.size()) + 1 : copy->number;
    if (copy != markers.end()) continue;
    // The first node of a mission is never thinned away.
    NodeId heir = marker.node;
    while (heir > 0 && part.nodes[heir] < 0) --heir;
    require_sound(part.nodes[heir] >= 0, "a borrowed marker's node is not in the mission that lent it");
    marker.pass_to(part.nodes[heir], own.nodes[heir].T_map_body.inverse() * own.nodes[marker.node].T_map_body);
    marker.number = number;
    while (std::ranges::count(markers, marker.id, &StoredMarker::id) > 0)
      marker.id = fmt::format("{}-{:.50}", number, marker.id);
    markers.push_back(std::move(marker));
  }
}

std::shared_ptr<const VoxelGrid> MissionSet::voxels(SubmapId id) const {
  const auto& [reader, old_id, cell_m] = sources_[id];
  VoxelGrid grid = reader->voxels(old_id, static_cast<float>(cell_m));
  if (const double wanted_m = submaps[id].settings.cell_m; wanted_m != cell_m)
    grid = coarsened(grid, static_cast<float>(wanted_m));
  return std::make_shared<const VoxelGrid>(std::move(grid));
}

void MissionSet::write_rows(SQLite::Database& database, const std::vector<std::string>& notes) const {
  Insert run_table(database, "runs");
  for (const StoredRun& run : std::span(runs).subspan(1)) write_row(run_table, run, 0);
  for (const Part& part : parts) copy_recordings(part, database);
  Insert submap_table(database, "submaps");
  for (const SubmapOutline& outline : submaps) {
    const auto& [reader, old_id, cell_m] = sources_[outline.id];
    write_row(submap_table, outline,
              cell_m == outline.settings.cell_m ? reader->encoded_voxels(old_id) : encode_voxels(*voxels(outline.id)));
  }
  Insert marker_table(database, "markers");
  for (const StoredMarker& marker : markers) write_row(marker_table, marker);
  for (const std::string& note : notes)
    append_event(database,
                 {runs.back().id, 0, 0, to_nanoseconds(static_cast<double>(std::time(nullptr))), "merge", note});
}

void MissionSet::write(const std::filesystem::path& folder, const std::string& id,
                       const std::vector<std::string>& notes) const {
  MissionDatabase database(folder / kDatabaseFile, id, runs.front(), graph);
  database.begin_with([&](SQLite::Database& target) { write_rows(target, notes); });
  if (const std::string fault = database.finish(runs.front().ending); !fault.empty()) throw std::runtime_error(fault);
}

}  // namespace cairn
