#pragma once

#include <span>

#include "daemon/store/rows.hpp"
#include "daemon/store/stored_event.hpp"
#include "daemon/store/stored_marker.hpp"
#include "daemon/store/submap_format.hpp"

// The tables of a mission, and what a row of `SELECT *` holds in any format. Reading throws `MalformedBytes`.

namespace cairn {

struct Table {
  const char* name;
  bool is_copied;     ///< Into `kCopyFile`.
  void (*read)(Row);  ///< All of a row, which is the only check of one with no checksum.
};

/// `runs` comes before `frames`.
std::span<const Table> mission_tables();

/// Brings a database to `version`, and returns the format that it had. Throws `SQLite::Exception`.
int upgrade(SQLite::Database& database, int version = kFormatVersion);

// A node is named by its serial in all of these.

StoredRun run_in(Row row);
void read_frame(Row row, PoseEstimate& frame);
StoredKeyframe keyframe_in(Row row, bool with_features);
GraphNode node_in(Row row);
GraphEdge edge_in(Row row);
ThinnedNode thinned_in(Row row);
SubmapOutline outline_in(Row row);  ///< Before format 6 it has no track.
StoredMarker marker_in(Row row);
StoredEvent event_in(Row row);
MarkerPicture picture_in(Row row);

void write_row(Insert& table, const StoredRun& run, std::int64_t commits);
void write_row(Insert& table, const GraphNode& node);
void write_row(Insert& table, std::size_t id, const GraphEdge& edge);
void write_row(Insert& table, const StoredMarker& marker);
void write_row(Insert& table, const SubmapOutline& outline, const std::string& voxels);
void write_row(Insert& table, std::int64_t id, const StoredEvent& event);

/// Unless its marker has one.
void add_picture_row(SQLite::Database& database, const MarkerPicture& picture);

/// After all the others. No later run may have any.
void append_event(SQLite::Database& database, const StoredEvent& event);

/// Replaces every row of `edges`. Here the ends are indices into the graph.
void write_edges(SQLite::Database& database, const MapGraph& graph);
/// The same edge with its ends' serials.
GraphEdge by_serials(GraphEdge edge, const MapGraph& graph);

}  // namespace cairn
