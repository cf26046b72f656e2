#include "daemon/store/loan.hpp"

#include "daemon/store/tables.hpp"

namespace cairn {

std::vector<StoredMarker> markers_with_origins(const MissionReader& reader, const MapGraph& graph) {
  std::vector<StoredMarker> markers = reader.markers();
  for (StoredMarker& marker : markers) {
    const RunId run = std::max(graph.nodes[marker.node].run, 0);
    if (marker.origin.mission.empty()) marker.origin = {reader.id(), marker.number, reader.runs()[run].robot};
  }
  return markers;
}

Loan::Loan(std::shared_ptr<const MissionReader> lender)
    : reader(std::move(lender)),
      graph(reader->graph(/*with_places=*/true)),
      markers(markers_with_origins(*reader, graph)) {
  for (const StoredMarker& marker : markers) marker_serials.push_back(graph.nodes[marker.node].serial);
  for (SubmapOutline& outline : reader->submaps()) {
    const std::optional<NodeId> node = graph.find(outline.run, outline.keyframe);
    if (!node) continue;
    outline.run = kBorrowedRun;
    outline.keyframe = graph.nodes[*node].serial;
    for (TrackPoint& point : outline.track) point.has_link = false;  // That was another radio.
    submaps.push_back(std::move(outline));
  }
  for (GraphNode& node : graph.nodes) std::tie(node.run, node.keyframe) = std::pair(kBorrowedRun, node.serial);
}

void Loan::write(SQLite::Database& database) const {
  Insert submap_table(database, "submaps");
  for (const SubmapOutline& outline : submaps) write_row(submap_table, outline, reader->encoded_voxels(outline.id));
  for (const MarkerPicture& picture : reader->pictures()) add_picture_row(database, picture);
  Insert marker_table(database, "markers", "INSERT OR IGNORE");  // One may have been changed already.
  for (std::size_t at = 0; at < markers.size(); ++at) {
    StoredMarker marker = markers[at];
    marker.node = marker_serials[at];
    write_row(marker_table, marker);
  }
}

}  // namespace cairn
